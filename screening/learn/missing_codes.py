"""Numbers such as 999 and −99 that were written for "missing", told by how they stand among the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.model.likely_codes import MISSING_CODES, in_single_precision

# These are real so often that a single candidate's is believed, and only a column can show otherwise.
_OFTEN_REAL = (7, 8, 9, 9.9, 9.99, 77, 88, 97, 98, 555, 666, -1, -2, -3, -4, -5, -6, -9.9, -9.99)
_CODES = np.array(sorted({*MISSING_CODES, *_OFTEN_REAL}))
_ROUNDED = {in_single_precision(code): code for code in _CODES.tolist() if code % 1}
_REST_ROWS_MIN = 10
_HEAP_ROWS_MIN = 3
_FINE_VALUES_MIN = 10


class Suspect(NamedTuple):
    code: float
    sure: bool
    """Whether it is almost surely a code. Otherwise it may well be real."""
    low: float
    high: float
    """With `low`, the range of the rest."""


def as_typed(values: Floats) -> Floats:
    """With each code that single precision has rounded as it was typed."""
    rows = np.flatnonzero(np.isin(values, list(_ROUNDED)))
    if len(rows):
        values = values.copy()
        values[rows] = [_ROUNDED[value] for value in values[rows].tolist()]
    return values


def suspects(values: Floats) -> list[Suspect]:
    """The values of a column that look like codes for missing.

    >>> ages = np.arange(40.0, 100.0)
    >>> suspects(np.append(ages, [99, 99, 999]))
    [Suspect(code=999.0, sure=True, low=40.0, high=99.0)]
    """
    if not np.isin(values, _CODES).any():
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ordinary = np.flatnonzero(~np.isin(distinct, _CODES))
    if not len(ordinary):
        return []
    found = dict(_outside(distinct, counts, int(ordinary[0]), int(ordinary[-1])))
    rest = np.delete(distinct, list(found))
    outer = [
        Suspect(float(distinct[at]), sure, float(rest[0]), float(rest[-1])) for at, sure in found.items()
    ]
    return [*outer, *_heaps(rest, np.delete(counts, list(found)))]


def _outside(distinct: Floats, counts: np.ndarray, first: int, last: int) -> Iterator[tuple[int, bool]]:
    """The rest grows outwards from the ordinary values, for as long as the next one is surely no code."""
    for outer in range(last + 1, len(distinct)), range(first - 1, -1, -1):
        doubted = False
        for passed, index in enumerate(outer):
            beyond, rest = list(outer[passed:]), slice(first, last + 1)
            sure = _stands_apart(distinct[beyond], counts[beyond], distinct[rest], counts[rest])
            if sure:
                yield from ((each, True) for each in beyond)
                break
            if doubted := doubted or sure is False:
                yield index, False
            first, last = min(first, index), max(last, index)


def _stands_apart(beyond: Floats, heaps: np.ndarray, rest: Floats, counts: np.ndarray) -> bool | None:
    """True if the values beyond the rest are almost surely codes, False if they may be, and None if not."""
    if counts.sum() < _REST_ROWS_MIN:
        return None
    code, rows = beyond[0], heaps.sum()
    end = -1 if code > rest[-1] else 0
    gap, spread = abs(code - rest[end]), rest[-1] - rest[0]
    if len(rest) < 2:
        return False if abs(code) >= 99 and gap > 50 else None
    step, fine = np.diff(rest).max(), len(rest) >= _FINE_VALUES_MIN
    isolated, heaped, minor = gap > 3 * step, rows >= _HEAP_ROWS_MIN, 5 * rows < counts.sum()
    # A scale of a few points, all in use, has no reason to skip any.
    skips_points = not fine and step == 1 and gap >= 2 and heaped
    if code < 0 <= rest[0]:
        near = np.diff(rest[:_FINE_VALUES_MIN]).max()
        if code <= -77 or (gap > 3 * near and (heaped or gap > spread / 4)):
            return True
        # Several negative values are the tail of a change from baseline.
        return bool(skips_points) if len(beyond) == 1 and heaped and minor and gap >= near else None
    if gap > spread and (isolated or (heaped and fine)):
        # Among counts of 0 to 3, a lone 9 is as likely a count.
        return bool(abs(code) > 10 or heaped or len(rest) == 2)
    if heaped and isolated and gap > spread / 4:
        return True
    if skips_points and heaps[beyond == 9].sum() >= _HEAP_ROWS_MIN:
        return bool(gap >= 3 and rows >= 5)
    if heaped and fine and rows >= 3 * counts[end] and code in MISSING_CODES and gap > spread / 10:
        return bool(gap > step and rows >= 5)
    return None


def _heaps(distinct: Floats, counts: np.ndarray) -> Iterator[Suspect]:
    """Many rows at a code that other values hide: a slip or an unusual code beside it, or the whole range."""
    heaped = np.isin(distinct, list(MISSING_CODES)) & (counts >= _HEAP_ROWS_MIN)
    for index in np.flatnonzero(heaped & (len(distinct) > _FINE_VALUES_MIN)).tolist():
        code = float(distinct[index])
        towards = np.arange(index + 1) if code > 0 else np.arange(index, len(distinct))[::-1]
        gaps = np.abs(np.diff(distinct[towards], prepend=distinct[towards[0]]))
        near = towards[: gaps.argmax()]
        apart = len(near) >= _FINE_VALUES_MIN and gaps.max() > np.ptp(distinct[near])
        if apart and counts.sum() - counts[near].sum() <= min(4 * counts[index], counts.sum() / 3):
            yield Suspect(code, True, float(distinct[near].min()), float(distinct[near].max()))
        elif code in (999, 9999, 99999, -99, -999, -9999) and 0 < index < len(distinct) - 1:
            neighbours = np.delete(counts, index)[max(index - 10, 0) : index + 10]
            if len(distinct) > 2 * _FINE_VALUES_MIN and counts[index] >= 5 * neighbours.max():
                yield Suspect(code, False, float(distinct[0]), float(distinct[-1]))
