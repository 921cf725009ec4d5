"""The tie-breaker U. It is a keyed hash of the id, so order, batching and retries cannot change it."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError

SEED_BYTES = 32
_CHUNK_IDS = 4096


def seed_bytes(seed: int) -> bytes:
    """A user's seed as a key."""
    if not isinstance(seed, Integral) or not 0 <= seed < 256**SEED_BYTES:
        raise InputError("--seed: give a whole number that is not negative and has at most 256 bits.")
    return int(seed).to_bytes(SEED_BYTES, "big")


def tiebreakers(seed: bytes, ids: Sequence[str] | np.ndarray, *, deterministic: bool = False) -> Floats:
    """The top 53 bits of HMAC-SHA256(seed, id) as a number in [0, 1), or 1 for all if `deterministic`.

    >>> tiebreakers(seed_bytes(0), ["P-001"]) == tiebreakers(seed_bytes(0), ["P-002", "P-001"])[1]
    array([ True])
    """
    if deterministic:
        return np.ones(len(ids))
    inner_start, outer_start = _keyed(seed)
    bits = np.empty(len(ids), np.uint64)
    for start in range(0, len(ids), _CHUNK_IDS):
        chunk, digests = ids[start : start + _CHUNK_IDS], []
        for id in chunk.tolist() if isinstance(chunk, np.ndarray) else chunk:
            inner, outer = inner_start.copy(), outer_start.copy()
            inner.update(id.encode())
            outer.update(inner.digest())
            digests.append(outer.digest())
        bits[start : start + _CHUNK_IDS] = np.frombuffer(b"".join(digests), ">u8")[::4]
    return np.asarray((bits >> 11) / 2**53)


@lru_cache(maxsize=64)
def _keyed(key: bytes) -> tuple[Any, Any]:
    """The inner and outer hashes of HMAC-SHA256 (RFC 2104), once they have taken in the key.

    `hmac` hashes the key again for every id, which would take a third of a large batch's time.
    """
    block = (key if len(key) <= 64 else hashlib.sha256(key).digest()).ljust(64, b"\0")
    inner, outer = (hashlib.sha256(bytes(byte ^ pad for byte in block)) for pad in (0x36, 0x5C))
    return inner, outer
