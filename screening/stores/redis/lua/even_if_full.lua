-- The start of a script whose few bytes must be written even when Redis is full.
-- Redis lets a script finish once it has run a command that writes, and it always allows DEL. This key never
-- exists, so nothing is logged or replicated for it, and its braces put it in the hash slot of KEYS[1].
redis.pcall("DEL", KEYS[1] .. "{" .. KEYS[1] .. "}")

