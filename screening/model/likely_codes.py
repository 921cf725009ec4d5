"""The numbers that are so often written for "missing" that a single one raises doubt."""

import re

import numpy as np

from screening.tables.notation import as_number

_NINES = (99, 99.9, 99.99, 999.9, 999.99, 9999.9)
_LONG_CODES = [10**digits * ninths // 9 for digits in range(3, 8) for ninths in (7, 8)] + [
    10**digits - less for digits in range(3, 10) for less in (1, 2, 3)
]
MISSING_CODES = frozenset(
    [sign * float(code) for code in (*_NINES, *_LONG_CODES) for sign in (1, -1)]
    + [-7.0, -8.0, -9.0, -77.0, -88.0, -97.0, -98.0]
)
_CALLED_REAL = re.compile(r"(.+)\(real\)", re.IGNORECASE)


def in_single_precision(code: float) -> float:
    """A code as it comes from a column of 4-byte floats, which is Stata's usual kind.

    >>> in_single_precision(999), round(in_single_precision(999.9), 6)
    (999.0, 999.900024)
    """
    return float(np.float32(code))


def far_codes(low: float, high: float, minimum: float | None, maximum: float | None) -> list[float]:
    """Those that lie far outside the trial's range. A hard limit vouches for what lies within it."""

    def is_far(code: float) -> bool:
        if code > high:
            return code - high > high - low and maximum in (None, code)
        if minimum not in (None, code):
            return False
        if low >= 0 > code:
            return code < -9 or low - code > (high - low) / 4
        return code < -9 and low - code > high - low

    return list(filter(is_far, MISSING_CODES))


def called_real(text: str) -> float | None:
    """The number in a text that says it is no code. Any file, form or request can carry that.

    >>> called_real("999 (real)"), called_real("999")
    (999.0, None)
    """
    match = _CALLED_REAL.fullmatch(text)
    return None if match is None else as_number(match[1].strip())
