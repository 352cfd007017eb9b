-- All that is done to one URL's hash, whose fields are:
--
--   entry:VARIANT   the stored response
--   terms:VARIANT   when its fetch began, when it stops being fresh, and its idle limit
--   lease:VARIANT   the deadline and the holder of the right to fetch it
--   pass            until when nobody is to wait for another's fetch
--   changed         when an entry was last written
--
-- Times are microseconds by this server's clock, so the nodes' clocks need not agree. A field that
-- cannot be read counts as absent.
local hash = KEYS[1]
local operation, variant, holder = ARGV[1], ARGV[2], ARGV[3]

local FOUND, CHOOSE, WAIT, LEASED, PASS = 1, 2, 3, 4, 5
local MAX_VARIANTS = 32

local time = redis.call('TIME')
local now = time[1] * 1e6 + time[2]

local function get_numbers(field, pattern)
    local a, b, c = string.match(redis.call('HGET', hash, field) or '', pattern)
    return tonumber(a) or 0, tonumber(b) or 0, tonumber(c) or 0
end

local function get_time(field)
    return (get_numbers(field, '^(%d+)$'))
end

local function get_terms(name)
    return get_numbers('terms:' .. name, '^(%d+) (%d+) (%d+)$')
end

local function get_lease(name)
    return get_numbers('lease:' .. name, '^(%d+) (%d+)$')
end

local function digits(number)
    return string.format('%.0f', number)
end

local function keep_for(span)
    local milliseconds = math.ceil(span / 1000)
    if redis.call('PTTL', hash) < milliseconds then
        redis.call('PEXPIRE', hash, digits(milliseconds))
    end
end

local function remove(name)
    redis.call('HDEL', hash, 'entry:' .. name, 'terms:' .. name)
end

-- The variants besides ours, freshest first. Drops abandoned leases on the way.
local function other_variants()
    local others, expiry = {}, {}
    for _, field in ipairs(redis.call('HKEYS', hash)) do
        local kind, name = string.match(field, '^(%l+):(.*)$')
        if kind == 'terms' and name ~= variant then
            others[#others + 1] = name
            expiry[name] = select(2, get_terms(name))
        elseif kind == 'lease' and get_lease(name) <= now then
            redis.call('HDEL', hash, field)
        end
    end
    table.sort(others, function(a, b) return expiry[a] > expiry[b] end)
    return others
end

local function count_fields(name)
    return select(2, string.gsub(name, '\n', ''))
end

-- The variants that depend on more request fields than ours, and so would match more closely.
local function closer_variants()
    local closer, own = {}, count_fields(variant)
    for _, field in ipairs(redis.call('HKEYS', hash)) do
        if string.sub(field, 1, 6) == 'terms:' and count_fields(field) > own then
            closer[#closer + 1] = string.sub(field, 7)
        end
    end
    return closer
end

local function holds_lease()
    return select(2, get_lease(variant)) == tonumber(holder)
end

local function take_lease(span)
    redis.call('HSET', hash, 'lease:' .. variant, digits(now + span) .. ' ' .. holder)
    keep_for(span)
end

local operations = {}

-- With a `lease_span` of 0 the caller neither waits nor leases.
-- `refused` is when the fetch of an entry that the caller has found wanting began, and `known` the
-- value of `changed` when it last chose among the variants.
function operations.find(lease_span, min_fresh, refused, known)
    local began, expiry, idle_limit = get_terms(variant)
    local changed = get_time('changed')
    if began > 0 and began == refused then
        remove(variant)
    elseif expiry - now > min_fresh then
        local closer = changed ~= known and closer_variants() or {}
        if #closer > 0 then
            return {CHOOSE, now, changed, closer}
        end
        keep_for(math.min(expiry - now, idle_limit))
        return {FOUND, now, began, redis.call('HGET', hash, 'entry:' .. variant) or ''}
    end

    local others = changed ~= known and other_variants() or {}
    if #others > 0 then
        return {CHOOSE, now, changed, others}
    end
    if lease_span == 0 or get_time('pass') > now then
        return {PASS, now}
    end
    if get_lease(variant) > now then
        return {WAIT, now}
    end
    take_lease(lease_span)
    return {LEASED, now}
end

function operations.renew(lease_span)
    if holds_lease() then
        take_lease(lease_span)
    end
end

function operations.release(pass_span)
    if holds_lease() then
        redis.call('HDEL', hash, 'lease:' .. variant)
    end
    if pass_span > 0 then
        redis.call('HSET', hash, 'pass', digits(now + pass_span))
        keep_for(pass_span)
    end
end

-- The response may turn out to be of another variant than the lease was for. One with no Vary
-- replaces only the variant that was asked for, as some origins leave Vary out of their default.
function operations.store(began, expiry, idle_limit)
    local leased = variant
    variant = ARGV[7]
    if began >= get_terms(variant) and expiry > now then
        redis.call('HSET', hash, 'entry:' .. variant, ARGV[8], 'changed', digits(now),
            'terms:' .. variant, table.concat(ARGV, ' ', 4, 6))
        redis.call('HDEL', hash, 'pass')
        for rank, name in ipairs(other_variants()) do
            if rank >= MAX_VARIANTS or name == '' or (variant == '' and name == leased) or
                select(2, get_terms(name)) <= now then
                remove(name)
            end
        end
        keep_for(math.min(expiry - now, idle_limit))
    end
    variant = leased
    operations.release(0)
end

local kind = redis.call('TYPE', hash).ok
if kind ~= 'hash' and kind ~= 'none' then
    redis.call('DEL', hash)
end
return operations[operation](tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6]),
    tonumber(ARGV[7]))
