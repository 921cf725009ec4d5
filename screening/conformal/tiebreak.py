"""The tie-breaker U. It is a keyed hash of the id, so order, batching and retries cannot change it."""

import hashlib
from collections.abc import Callable, Collection
from functools import lru_cache
from numbers import Integral

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError

SEED_BYTES = 32


def seed_bytes(seed: int) -> bytes:
    """A user's seed as a key."""
    if not isinstance(seed, Integral) or not 0 <= seed < 256**SEED_BYTES:
        raise InputError("--seed: give a whole number that is not negative and has at most 256 bits.")
    return int(seed).to_bytes(SEED_BYTES, "big")


def tiebreakers(seed: bytes, ids: Collection[str], *, deterministic: bool = False) -> Floats:
    """The top 53 bits of HMAC-SHA256(seed, id) as a number in [0, 1), or 1 for all if `deterministic`.

    >>> tiebreakers(seed_bytes(0), ["P-001"]) == tiebreakers(seed_bytes(0), ["P-002", "P-001"])[1]
    array([ True])
    """
    if deterministic:
        return np.ones(len(ids))
    digests = np.fromiter(map(_short_hmac(seed), ids), "S8", len(ids))
    return np.asarray((digests.view(">u8") >> 11) / 2**53)


@lru_cache(maxsize=64)
def _short_hmac(key: bytes) -> Callable[[str], bytes]:
    """The first 8 bytes of HMAC-SHA256 (RFC 2104).

    `hmac` hashes the key again for every id, which would take a third of a large batch's time.
    """
    block = (key if len(key) <= 64 else hashlib.sha256(key).digest()).ljust(64, b"\0")
    inner_start, outer_start = (hashlib.sha256(bytes(byte ^ pad for byte in block)) for pad in (0x36, 0x5C))

    def digest(id: str) -> bytes:
        inner, outer = inner_start.copy(), outer_start.copy()
        inner.update(id.encode())
        outer.update(inner.digest())
        return outer.digest()[:8]

    return digest
