#!/bin/sh
# Start Redis in the working folder, with redis.conf and with the password REDIS_PASSWORD for the user of
# users.acl. Further arguments go to redis-server, and override redis.conf.
#
# In users.acl the default user cannot log in, yet keeps its permissions: Redis 7.0 reloads its append-only
# file as that user, and silently skips the transactions that the user may not run.
set -eu

: "${REDIS_PASSWORD:?is not set. Make one with: openssl rand -hex 32}"
here=$(cd "$(dirname "$0")" && pwd)
sha256=$(printf %s "$REDIS_PASSWORD" | sha256sum | cut -d ' ' -f 1)

umask 077
sed "s/PASSWORD_SHA256/$sha256/" "$here/users.acl" > active-users.acl
exec redis-server "$here/redis.conf" --aclfile "$PWD/active-users.acl" "$@"
