-- For wrk, with five arguments: how many objects there are, named /1, /2 and so on; their order; the
-- shares of requests that are instead for /private and for a new URL; and the size of an upload. The
-- order is "each", or else a seed for draws by Zipf's law. The run ends with a line of figures.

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

local function ask_at_random(objects, seed, private_share, new_share)
    local new_urls = 0
    math.randomseed(seed)
    ask_for(function()
        local draw = private_share + new_share > 0 and math.random() or 1
        if draw < private_share then
            return "private"
        elseif draw < private_share + new_share then
            new_urls = new_urls + 1
            return "new/" .. seed .. "/" .. thread_number .. "/" .. new_urls
        end
        return math.floor((objects + 1) ^ math.random())
    end)
end

local threads = 0

function setup(thread)
    threads = threads + 1
    thread:set("thread_number", threads)
end

-- For one URL there is no `request`, so wrk repeats a prepared one without calling Lua.
function init(arguments)
    local objects, order = tonumber(arguments[1]), arguments[2]
    local private_share, new_share = tonumber(arguments[3]), tonumber(arguments[4])
    local upload_bytes = tonumber(arguments[5])
    if upload_bytes > 0 then
        wrk.method, wrk.body = "POST", string.rep("x", upload_bytes)
    end
    if order == "each" then
        ask_for_each(objects)
    elseif objects > 1 or private_share + new_share > 0 then
        ask_at_random(objects, tonumber(order), private_share, new_share)
    end
end

function done(summary, latency)
    local errors = summary.errors
    local failures = errors.connect + errors.read + errors.write + errors.status
    print("figures", summary.requests, failures, summary.duration, latency:percentile(99))
end
