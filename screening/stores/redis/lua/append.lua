-- Add records to a stream if its head is the expected one and the ids are new. Returns 1 if it did, else 0.
local stream = KEYS[1]
local expected_head = ARGV[1] -- "SEQ:HASH", or "" to create the stream
local id_count = tonumber(ARGV[2])
local first_field = 3 -- then fields and their values: the ids first, and the new head last

if (redis.call("HGET", stream, "head") or "") ~= expected_head then
  return 0
end
for i = first_field, first_field + 2 * id_count - 1, 2 do
  if redis.call("HEXISTS", stream, ARGV[i]) == 1 then
    return 0
  end
end

-- A script is not rolled back. But what refuses an HSET (memory, permissions, a read-only replica)
-- refuses the first: Redis lets a script that has written finish.
-- unpack fails near 8,000 values, so more than 1,900 records take several commands. Callers send fewer:
-- several are logged as a MULTI, which Redis 7.0 skips on a restart if its default user has no permissions.
local values_per_command = 7800
for i = first_field, #ARGV, values_per_command do
  redis.call("HSET", stream, unpack(ARGV, i, math.min(i + values_per_command - 1, #ARGV)))
end
return 1
