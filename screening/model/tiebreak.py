"""The tie-breaker U. It is a keyed hash of the id, so order, batching and retries cannot change it."""

import hmac
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from screening.errors import InputError
from screening.model.schema import Floats

SEED_BYTES = 32


def seed_bytes(seed: int) -> bytes:
    """A user's seed as a key."""
    if not isinstance(seed, Integral) or not 0 <= seed < 256**SEED_BYTES:
        raise InputError("--seed: give a whole number that is not negative and has at most 256 bits.")
    return int(seed).to_bytes(SEED_BYTES, "big")


def tiebreakers(seed: bytes, ids: Sequence[str], *, deterministic: bool = False) -> Floats:
    """The top 53 bits of HMAC-SHA256(seed, id) as a number in [0, 1), or 1 for all if `deterministic`.

    >>> tiebreakers(seed_bytes(0), ["P-001"]) == tiebreakers(seed_bytes(0), ["P-002", "P-001"])[1]
    array([ True])
    """
    if deterministic:
        return np.ones(len(ids))
    tops = (int.from_bytes(hmac.digest(seed, id.encode(), "sha256")[:8]) >> 11 for id in ids)
    return np.fromiter(tops, np.float64, len(ids)) / 2**53
