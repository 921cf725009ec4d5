-- Write something that means nothing. WAIT counts only its own connection's writes, and replicas apply
-- writes in order, so those that acknowledge this one hold all that was read before it.
local stream = KEYS[1]

if redis.call("EXISTS", stream) == 1 then
  redis.call("HSET", stream, "fence", "")
end
