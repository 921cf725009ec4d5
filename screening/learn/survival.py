"""Jackknife pseudo-values of the restricted mean survival time (Andersen, Hansen and Klein 2004)."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

from screening.conformal import Floats
from screening.errors import InputError


def pseudo_rmst(time: ArrayLike, event: ArrayLike, *, horizon: float) -> Floats:
    """Each row's pseudo-value of the mean of min(survival time, horizon), in O(n log n).

    `event` is 1 where the event was seen at `time`, and 0 where the row was censored then. Censoring must be
    independent of survival. Where it is so only within strata, call this once for each stratum.

    >>> pseudo_rmst([1, 2, 3, 6], [1, 0, 1, 0], horizon=5).round(2)
    array([1., 4., 2., 6.])
    """
    times, events = _column(time, "time"), _column(event, "event")
    if len(times) != len(events):
        raise InputError(f"time has {len(times)} values and event has {len(events)}. Give one for each row.")
    if (times < 0).any():
        raise InputError(f"time, position {np.argmax(times < 0)}: it is negative. Correct it.")
    if not np.isin(events, (0, 1)).all():
        raise InputError(
            "event has values other than 0 and 1. Give 1 for an event and 0 for censoring, "
            "such as `status == 2` for a column coded 1/2."
        )
    if not isinstance(horizon, numbers.Real) or not horizon > 0:
        raise InputError(f"horizon {horizon}: give a time above 0.")
    if horizon > times.max():
        raise InputError(beyond_follow_up(horizon, times.max()))
    return jackknife(times, events == 1, float(horizon))


def beyond_follow_up(horizon: float, longest: float) -> str:
    # The longest is written in full, so that it is accepted when it is typed back.
    usable = np.format_float_positional(longest, trim="-")
    return f"The horizon {horizon:g} is beyond follow-up. The longest usable one is {usable}."


def jackknife(time: Floats, event: NDArray[np.bool_], horizon: float) -> Floats:
    """The pseudo-values of checked rows. A curve that ends before the horizon goes on level.

    Leaving a row out takes one from the number at risk at every time up to its own, and changes nothing
    later. So all n curves are spliced from the same two: one with a row fewer at risk, and the full one.
    """
    rows = len(time)
    times, step = np.unique(np.minimum(time, horizon), return_inverse=True)
    died = event & (time < horizon)
    deaths = np.bincount(step, weights=died)
    at_risk = np.bincount(step)[::-1].cumsum()[::-1]
    widths = np.diff(times, append=horizon)
    others = np.maximum(at_risk - 1, 1)

    survival = np.cumprod(1 - deaths / at_risk)
    area_from = (survival * widths)[::-1].cumsum()[::-1]
    # The mean time left after each time, for those who survive it. Only the last time can have no survivor.
    time_left = np.divide(area_from, survival, out=widths.copy(), where=survival > 0)

    fewer = np.cumprod(1 - deaths / others)[:-1]
    survival_before = np.concatenate([[1.0], fewer])
    area_before = np.concatenate([[0.0], (fewer * widths[:-1]).cumsum()])
    own_step = 1 - (deaths[step] - died) / others[step]
    without = area_before[step] + survival_before[step] * own_step * time_left[step]
    values: Floats = times[0] + rows * area_from[0] - (rows - 1) * without
    return values


def _column(values: ArrayLike, name: str) -> Floats:
    # NumPy would read a date or a duration as a count of nanoseconds.
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"{name} holds dates or durations. Give plain numbers, in the horizon's unit.")
    try:
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} has gaps or values that are not numbers. Drop or correct them.") from None
    if column.ndim != 1 or not len(column):
        raise InputError(f"{name} is not a column of numbers. Give one value for each row.")
    if not np.isfinite(column).all():
        position = np.argmin(np.isfinite(column))
        raise InputError(f"{name}, position {position}: it is empty or infinite. Drop the row or correct it.")
    return column
