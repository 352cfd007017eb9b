-- Appends a record to the purge log, trims the log, and returns the record's position.
--
-- A position is the server's time in microseconds, raised where needed to exceed both the last one
-- in the log and the last one that the writer has read. So positions rise even across a lost log.
--
-- A record's "extent" is the position of the log's first record and the log's size, as they were
-- once it had been appended. Earlier releases leave it out, and trim by count alone.
local log = KEYS[1]
local record, writer_position = ARGV[1], tonumber(ARGV[2])

local MAX_BYTES = 8 * 1024 * 1024
local MAX_AGE = 7 * 24 * 3600 * 1e6
local LEAST_SIZE = 512 -- that a record counts for, which also bounds their number
local PAGE = 64

local function digits(number)
    return string.format('%.0f', number)
end

local function position_of(item)
    return tonumber(string.match(item[1], '^%d+'))
end

local function size_of(content)
    return math.max(#(content or ''), LEAST_SIZE)
end

local function first_from(start)
    return redis.call('XRANGE', log, start, '+', 'COUNT', 1)[1]
end

-- Goes back from the end until an extent that still holds gives the rest, or the log is known to be
-- full. Returns the oldest record that it has counted, and the size from there on.
local function measure(first, last)
    local bytes, page = 0, {last}
    while #page > 0 do
        for _, item in ipairs(page) do
            local start, size = string.match(item[2][6] or '', '^(%d+) (%d+)$')
            if tonumber(start) == position_of(first) then
                return first, bytes + size
            end
            bytes = bytes + size_of(item[2][4])
            if bytes > MAX_BYTES then
                return item, bytes
            end
        end
        page = redis.call('XREVRANGE', log, '(' .. page[#page][1], '-', 'COUNT', PAGE)
    end
    return first, bytes
end

if redis.call('TYPE', log).ok ~= 'stream' then
    redis.call('DEL', log)
end

local time = redis.call('TIME')
local now = time[1] * 1e6 + time[2]
local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
local previous = last and position_of(last) or 0
local position = math.max(now, previous + 1, writer_position + 1)

-- The last record stays however old it is, as the entries of a quiet fleet refer to it.
local start, bytes = position, size_of(record)
if last then
    local first, held = measure(first_from('-'), last)
    bytes = bytes + held
    while first[1] ~= last[1] and (bytes > MAX_BYTES or position_of(first) < now - MAX_AGE) do
        bytes = bytes - size_of(first[2][4])
        first = first_from('(' .. first[1])
    end
    start = position_of(first)
end

-- A full server lets a script add data only if it has already written, and a purge must get through.
redis.call('XTRIM', log, 'MINID', digits(start))
redis.call('XADD', log, digits(position) .. '-0', 'previous', digits(previous), 'record', record,
    'extent', digits(start) .. ' ' .. digits(math.max(bytes, 0)))
return position
