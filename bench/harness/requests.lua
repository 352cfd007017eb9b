-- For wrk, with two arguments: how many objects there are, named /1, /2 and so on, and their order.
-- The order is "each", or else a seed for draws by Zipf's law. The run ends with a line of figures.

local function ask_for(next_number)
    local before, after = wrk.format(nil, "/NUMBER"):match("(.*)NUMBER(.*)")
    request = function()
        return before .. next_number() .. after
    end
end

-- It goes round a little more than once, to cover the requests that are still under way at the end.
local function ask_for_each(objects)
    local asked, answered, failures = 0, 0, 0
    ask_for(function()
        asked = asked + 1
        return asked % objects + 1
    end)
    response = function(status)
        answered = answered + 1
        failures = failures + (status == 200 and 0 or 1)
        if answered == objects + 1000 then
            print("figures", answered, failures, 0, 0)
            os.exit()
        end
    end
end

-- For one object there is no `request`, so wrk repeats a prepared one without calling Lua.
function init(arguments)
    local objects, order = tonumber(arguments[1]), arguments[2]
    if order == "each" then
        ask_for_each(objects)
    elseif objects > 1 then
        math.randomseed(tonumber(order))
        ask_for(function()
            return math.floor((objects + 1) ^ math.random())
        end)
    end
end

function done(summary, latency)
    local errors = summary.errors
    local failures = errors.connect + errors.read + errors.write + errors.status
    print("figures", summary.requests, failures, summary.duration, latency:percentile(99))
end
