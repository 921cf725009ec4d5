"""A store in Redis 6.2 or newer: one server, Sentinel or Cluster.

| key                     | holds                                                                      |
|-------------------------|----------------------------------------------------------------------------|
| `PREFIX:stream:{NAME}`  | a hash: `head`, `state`, each record under its number, and `id:ID` numbers |
| `PREFIX:streams`        | a hash whose fields are the streams' names                                 |
| `PREFIX:blob:SHA256`    | a blob                                                                     |
| `PREFIX:key:KEY`        | a value outside the chain                                                  |
| `PREFIX:probe:{NAME}`   | nothing of value: written to learn whether the stream's node takes writes  |
| `PREFIX:format`         | the version of this layout                                                 |

A stream is one key, so its log, its ids and its state are written, replicated and moved between the nodes
of a Cluster together, and any record is found in constant time.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence

import redis

from screening.errors import InputError, StoreError
from screening.stores.base import DAMAGE_MEND, Head
from screening.stores.redis.client import Client, script
from screening.stores.redis.durability import durability_warnings
from screening.stores.redis.url import RedisURL
from screening.stores.version import FORMAT_VERSION, check_version

RECORDS_PER_READ = 5000
PROBE_BYTES = 256 * 1024
"""More than a decision and the buffers of the connections that bring it."""

_APPEND, _FIND, _PROBE = script("append"), script("find"), script("probe")
_SWAP = script("even_if_full", "swap")


class RedisStore:
    """See `Store` for what each method promises."""

    def __init__(self, url: RedisURL) -> None:
        self.location = url.location
        self._url = url
        self._client = Client(url)
        self._names_key = f"{url.prefix}:streams"
        self._format_key = f"{url.prefix}:format"
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    def head(self, stream: str) -> Head | None:
        key = self._stream_key(stream)
        head, state = self._client.read_durable(key, ("HMGET", key, "head", "state"))
        if head is None:
            return None
        seq, _, digest = head.partition(b":")
        if not seq.isdigit() or state is None:
            raise self._damaged(stream, "has an unreadable head")
        return Head(int(seq), digest.decode(errors="replace"), state)

    def append(
        self, stream: str, after: Head | None, records: Sequence[bytes], ids: Mapping[str, int], head: Head
    ) -> bool:
        if after is None:
            # The name goes first, so that a crash in between leaves a spare name and not a hidden stream.
            # Unlike SADD, HSET is replicated even when it changes nothing, so a retry waits too.
            self._mark_format()
            self._client.write(self._names_key, ("HSET", self._names_key, stream, ""))
        key = self._stream_key(stream)
        command = [*_APPEND, key, f"{after.seq}:{after.hash}" if after else "", len(ids)]
        for candidate, seq in ids.items():
            command += "id:" + candidate, seq
        for numbered in enumerate(records, after.seq + 1 if after else 1):
            command += numbered
        command += b"state", head.state, b"head", f"{head.seq}:{head.hash}"
        return bool(self._client.write(key, command))

    def read(self, stream: str, start: int, count: int) -> list[bytes]:
        key = self._stream_key(stream)
        start = max(start, 1)
        records: list[bytes] = []
        for first in range(start, start + count, RECORDS_PER_READ):
            numbers = range(first, min(first + RECORDS_PER_READ, start + count))
            page = self._client.read_durable(key, ("HMGET", key, *map(str, numbers)))
            if None in page:
                return [*records, *page[: page.index(None)]]
            records += page
        return records

    def find(self, stream: str, ids: Sequence[str]) -> dict[str, bytes]:
        if not ids:
            return {}
        key = self._stream_key(stream)
        found = self._client.read_durable(key, (*_FIND, key, *("id:" + candidate for candidate in ids)))
        if None in found:
            raise self._damaged(stream, "lacks the record of a known id")
        return {ids[place - 1]: record for place, record in zip(found[::2], found[1::2], strict=True)}

    def streams(self) -> list[str]:
        names = self._client.read(self._names_key, ("HKEYS", self._names_key))
        keys = {name: self._stream_key(name) for name in map(bytes.decode, names)}
        return sorted(name for name, key in keys.items() if self._client.read(key, ("EXISTS", key)))

    def put_blob(self, data: bytes) -> str:
        sha256 = hashlib.sha256(data).hexdigest()
        key = f"{self._url.prefix}:blob:{sha256}"
        self._mark_format()
        self._client.write(key, ("SET", key, data))
        return sha256

    def get_blob(self, sha256: str) -> bytes | None:
        return self._get(f"{self._url.prefix}:blob:{sha256}")

    def get(self, key: str) -> bytes | None:
        return self._get(f"{self._url.prefix}:key:{key}")

    def swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        if old is None and ttl_seconds is None:
            self._mark_format()
        return self._swap(f"{self._url.prefix}:key:{key}", old, new, ttl_seconds)

    def check_writable(self, streams: Sequence[str]) -> None:
        # Only in a Cluster can streams differ, by being on different nodes.
        names = streams if streams and self._url.topology == "cluster" else ["any"]
        for key in (f"{self._url.prefix}:probe:{{{name}}}" for name in names):
            self._client.write(key, (*_PROBE, key, bytes(PROBE_BYTES)))

    def durability_warnings(self) -> list[str]:
        try:
            return durability_warnings(self._client.servers, self._url.replicas)
        except (redis.RedisError, OSError) as error:
            self._client.servers.forget()
            failure = self._client.failure(error)
        raise failure

    def close(self) -> None:
        self._client.servers.close()

    def _stream_key(self, stream: str) -> str:
        return f"{self._url.prefix}:stream:{{{stream}}}"

    def _get(self, key: str) -> bytes | None:
        value: bytes | None = self._client.read(key, ("GET", key))
        return value

    def _check_format(self) -> None:
        """Opening writes nothing, so that a full Redis, or a user who may only read, can still export."""
        version = self._get(self._format_key) or b"0"
        if not version.isdigit():
            raise InputError(
                f"{self.location}: another program uses the key {self._format_key}. "
                "For a new store, choose other keys with ?prefix=NAME."
            )
        check_version(int(version), self.location)

    def _mark_format(self) -> None:
        self._swap(self._format_key, None, b"%d" % FORMAT_VERSION)

    def _swap(self, key: str, old: bytes | None, new: bytes | None, ttl_seconds: float | None = None) -> bool:
        values = (b"" if value is None else b"=" + value for value in (old, new))
        ttl_milliseconds = "" if ttl_seconds is None else max(1, math.ceil(ttl_seconds * 1000))
        return bool(self._client.write(key, (*_SWAP, key, *values, ttl_milliseconds)))

    def _damaged(self, stream: str, fault: str) -> StoreError:
        return StoreError(f'{self.location}: stream "{stream}" {fault}. {DAMAGE_MEND}')
