-- For wrk, with the arguments SMALLEST, LARGEST and RUN. It asks for /SIZE/NAME, where SIZE is
-- drawn evenly from a range of size classes and no other run has used NAME. Some requests repeat an
-- earlier one, so that objects outlive their neighbours. It ends with one line of figures.

local REPEATED = 0.25

function init(arguments)
    local smallest, largest, run = tonumber(arguments[1]), tonumber(arguments[2]), arguments[3]
    local before, after = wrk.format(nil, "/TARGET"):match("(.*)TARGET(.*)")
    local asked = {}
    math.randomseed(tonumber(run))
    request = function()
        if #asked > 0 and math.random() < REPEATED then
            return asked[math.random(#asked)]
        end
        local target = math.random(smallest, largest) .. "/" .. run .. "-" .. #asked
        asked[#asked + 1] = before .. target .. after
        return asked[#asked]
    end
end

function done(summary)
    local errors = summary.errors
    print("figures", summary.bytes, errors.connect + errors.read + errors.write + errors.status)
end
