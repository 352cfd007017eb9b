-- Adds a node's batch of requests, unless it is empty, and returns the other nodes' since `cursor`:
-- the new cursor, then the age in milliseconds and the bytes of each batch.
local stream = KEYS[1]
local node, batch, cursor = ARGV[1], ARGV[2], ARGV[3]

local KEPT_MILLISECONDS = 2000
local MAX_BYTES = 1024 * 1024

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local oldest = string.format('%.0f', now - KEPT_MILLISECONDS)

local kind = redis.call('TYPE', stream).ok
if kind ~= 'stream' and kind ~= 'none' then
    redis.call('DEL', stream)
end
if batch ~= '' then
    redis.call('XADD', stream, 'MINID', oldest, '*', node, batch)
    redis.call('PEXPIRE', stream, KEPT_MILLISECONDS)
end

local reply, bytes = {cursor}, 0
for _, item in ipairs(redis.call('XRANGE', stream, cursor == '' and oldest or '(' .. cursor, '+')) do
    local id, author, content = item[1], item[2][1], item[2][2]
    reply[1] = id
    if author ~= node and bytes < MAX_BYTES then
        bytes = bytes + #content
        reply[#reply + 1] = now - string.match(id, '^%d+')
        reply[#reply + 1] = content
    end
end
return reply
