-- For each id that a stream knows, return its place among the arguments and then its record.
local stream = KEYS[1]
local id_fields = ARGV

local found = {}
for place, field in ipairs(id_fields) do
  local seq = redis.call("HGET", stream, field)
  if seq then
    found[#found + 1] = place
    found[#found + 1] = redis.call("HGET", stream, seq)
  end
end
return found
