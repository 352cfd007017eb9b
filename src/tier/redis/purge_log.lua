-- Appends a record to the purge log, and returns its position.
--
-- A position is the server's time in microseconds, raised where needed to exceed both the last one
-- in the log and the last one that the writer has read. So positions rise even across a lost log.
local log = KEYS[1]
local record, writer_position, length = ARGV[1], tonumber(ARGV[2]), ARGV[3]

local function digits(number)
    return string.format('%.0f', number)
end

if redis.call('TYPE', log).ok ~= 'stream' then
    redis.call('DEL', log)
end

-- A full server lets a script add data only if it has already written, and a purge must get through.
redis.call('XTRIM', log, 'MAXLEN', '~', length)

local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
local previous = last and tonumber(string.match(last[1], '^%d+')) or 0
local time = redis.call('TIME')
local position = math.max(time[1] * 1e6 + time[2], previous + 1, writer_position + 1)
redis.call('XADD', log, digits(position) .. '-0', 'previous', digits(previous), 'record', record)
return position
