-- Set a key if its value is the expected one. Returns 1 if it did, else 0.
local key = KEYS[1]
local old, new = ARGV[1], ARGV[2] -- each is "=" and a value, or "" for unset
local ttl_milliseconds = ARGV[3] -- "" for no expiry

local current = redis.call("GET", key)
if (current and "=" .. current or "") ~= old then
  return 0
end

if new == "" then
  redis.call("DEL", key)
elseif ttl_milliseconds == "" then
  redis.call("SET", key, new:sub(2))
else
  redis.call("SET", key, new:sub(2), "PX", ttl_milliseconds)
end
return 1
