-- Write as an append does, to a key that means nothing. The argument only takes up memory, as records would.
redis.call("HSET", KEYS[1], "probe", "")
