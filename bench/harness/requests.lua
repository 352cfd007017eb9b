-- For wrk. With the arguments OBJECTS and SEED it asks for /1 to /OBJECTS, with a chance inversely
-- proportional to the number (Zipf's law). It ends with one line of figures.

function init(arguments)
    local objects = tonumber(arguments[1])
    if objects == 1 then
        request = nil -- wrk then repeats one prepared request, without calling Lua
        return
    end
    math.randomseed(tonumber(arguments[2]))
    local before, after = wrk.format(nil, "/NUMBER"):match("(.*)NUMBER(.*)")
    request = function()
        return before .. math.floor((objects + 1) ^ math.random()) .. after
    end
end

function done(summary, latency)
    local errors = summary.errors
    local failures = errors.connect + errors.read + errors.write + errors.status
    print("figures", summary.requests, failures, summary.duration, latency:percentile(99))
end
