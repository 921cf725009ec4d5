"""The base of every description that is written to a model file or a log."""

import math
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

TOLERANCE = 1e-9
"""Relative, on effects, levels and wealth, since processors may round differently. P-values get none."""


class Frozen(BaseModel):
    """Immutable, with no unknown field and no NaN or infinity, so that it survives JSON unchanged."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def first_fault(error: ValueError) -> str:
    """One line on why a description was refused."""
    if not isinstance(error, ValidationError):
        return str(error)
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    return f"{place}: {fault['msg']}" if place else fault["msg"]


def near(logged: object, recomputed: float | None, floor: float) -> bool:
    if type(logged) is not float or recomputed is None:
        return False
    return math.isclose(logged, recomputed, rel_tol=TOLERANCE, abs_tol=floor)


def alike(one: Any, other: Any) -> bool:
    """Equality of JSON values, within the tolerance where they are floats."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(alike(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(alike, one, other))
    return bool(one == other) or (type(other) is float and near(one, other, 1e-15))
