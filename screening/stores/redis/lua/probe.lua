-- Run an append's commands, on a key that means nothing. The argument only takes up memory, as records would.
redis.call("HGET", KEYS[1], "probe")
redis.call("HEXISTS", KEYS[1], "probe")
redis.call("HSET", KEYS[1], "probe", "")
