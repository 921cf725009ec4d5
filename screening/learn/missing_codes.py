"""Numbers such as 999 and −99 that were written for "missing", told by how they stand among the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.model.covariate import MISSING_CODES

# These are real so often that a single candidate's is believed, and only a column can show otherwise.
_OFTEN_REAL = (7, 8, 9, 9.9, 9.99, 77, 88, 97, 98, 555, 666, -1, -2, -3, -4, -5, -6, -9.9, -9.99)
_CODES = np.array(sorted({*MISSING_CODES, *_OFTEN_REAL}))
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


def suspects(values: Floats) -> Iterator[Suspect]:
    """The values of a column that look like codes for missing.

    >>> ages = np.arange(40.0, 100.0)
    >>> list(suspects(np.append(ages, [99, 99, 999])))
    [Suspect(code=999.0, sure=True, low=40.0, high=99.0)]
    """
    if not np.isin(values, _CODES).any():
        return
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ordinary = np.flatnonzero(~np.isin(distinct, _CODES))
    if not len(ordinary):
        return
    # The rest grows outwards from the ordinary values, for as long as the next one is no outlier.
    ends = [int(ordinary[0]), int(ordinary[-1])]
    found: list[tuple[int, bool]] = []
    for side, step in (1, 1), (0, -1):
        while 0 <= (next_ := ends[side] + step) < len(distinct):
            rest = slice(ends[0], ends[1] + 1)
            beyond = slice(next_, None) if side else slice(0, next_ + 1)
            sure = _stands_apart(distinct[next_], counts[beyond].sum(), distinct[rest], counts[rest])
            if sure:
                found += [(index, True) for index in range(len(distinct))[beyond]]
                break
            if sure is False:
                found.append((next_, False))
            ends[side] = next_
    if ends[1] - ends[0] >= 2 * _FINE_VALUES_MIN:
        inner = np.flatnonzero(np.isin(distinct, (999, 9999, 99999, -99, -999, -9999)))
        for index in inner[(inner > ends[0]) & (inner < ends[1])].tolist():
            neighbours = np.delete(counts, index)[max(index - 10, 0) : index + 10]
            if counts[index] >= 5 * neighbours.max():
                found.append((index, False))
    for index, sure in found:
        others = [other for other in range(ends[0], ends[1] + 1) if other != index]
        yield Suspect(float(distinct[index]), sure, float(distinct[others[0]]), float(distinct[others[-1]]))


def _stands_apart(code: float, rows: int, rest: Floats, counts: np.ndarray) -> bool | None:
    """True if a value beyond the rest is almost surely a code, False if it may be, and None if it is not."""
    if counts.sum() < _REST_ROWS_MIN:
        return None
    end = -1 if code > rest[-1] else 0
    gap, spread = abs(code - rest[end]), rest[-1] - rest[0]
    if len(rest) < 2:
        return False if abs(code) >= 99 and gap > 50 else None
    step, fine = np.diff(rest).max(), len(rest) >= _FINE_VALUES_MIN
    isolated = gap > 3 * step
    heaped = rows >= _HEAP_ROWS_MIN
    if code < 0 <= rest[0]:
        near = np.diff(rest[:_FINE_VALUES_MIN]).max()
        if code <= -77 or (gap > 3 * near and (heaped or gap > spread / 4)):
            return True
        return False if fine and heaped and rest[0] >= 0 and gap >= near else None
    if gap > spread and (isolated or (heaped and fine)):
        # Among counts of 0 to 3, a lone 9 is as likely a count.
        return bool(abs(code) > 10 or heaped or len(rest) == 2)
    if heaped and isolated and gap > spread / 4:
        return True
    if heaped and fine and rows >= 3 * counts[end] and code in MISSING_CODES and gap > spread / 10:
        return bool(gap > step and rows >= 5)
    return None
