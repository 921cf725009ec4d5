"""What a user chooses for a rule, and the checks that several rules share."""

from numbers import Real
from typing import NamedTuple

from screening.errors import InputError

CONFIDENCE_DEFAULT = 0.95
HORIZON_DEFAULT = 500
_HORIZON_MAX = 10**9
REFERENCE = "--reference: the covariates of patients like those who will arrive, none of them from the trial."


class Choices(NamedTuple):
    """The flags of `batch` and `open` that concern the rule."""

    horizon: int | None = None
    deterministic: bool = False
    preset: str = "conformal"
    fdr: float | None = None
    guarantee: str = "paper"
    confidence: float | None = None
    strata: int | None = None
    share: float | None = None
    reference: bool = False
    weighted: bool = False
    both_directions: bool = False

    def given(self) -> list[str]:
        """Those that differ from their defaults, leaving out the two that any rule may be told."""
        return [name for name in self._fields[2:] if getattr(self, name) != self._field_defaults[name]]


def check_fdr(fdr: float | None) -> float:
    if fdr is None:
        raise InputError("--fdr is missing. Give the target false discovery rate, such as --fdr 0.15.")
    return check_proportion("--fdr", fdr, example=0.15)


def check_confidence(confidence: float | None) -> float:
    if confidence is None:
        return CONFIDENCE_DEFAULT
    if check_proportion("--confidence", confidence, example=CONFIDENCE_DEFAULT) < 0.5:
        raise InputError(f"--confidence: {confidence:g} is below one half. Did you mean {1 - confidence:g}?")
    return float(confidence)


def level_of(confidence: float) -> float:
    # Rounded, so that 0.95 gives 0.05 and not 0.050000000000000044.
    return float(f"{1 - confidence:.12g}")


def working_rate(fdr: float | None, guarantee: str, kappa: float) -> float:
    """`strict` runs at q·κ, since a non-beneficiary is a non-responder with probability at least κ.

    >>> working_rate(0.2, "paper", kappa=0.5), working_rate(0.2, "strict", kappa=0.5)
    (0.2, 0.1)
    """
    return check_fdr(fdr) * (kappa if check_guarantee(guarantee) == "strict" else 1.0)


def check_guarantee(guarantee: str) -> str:
    if guarantee not in ("paper", "strict"):
        raise InputError(f'--guarantee: "{guarantee}" is not a guarantee. Choose paper or strict.')
    return guarantee


def check_preset(preset: str) -> str:
    if preset not in ("conformal", "textbook"):
        raise InputError(f'--preset: "{preset}" is not a preset. Choose conformal or textbook.')
    return preset


def check_horizon(horizon: int | None) -> None:
    if horizon is not None and not 1 <= horizon <= _HORIZON_MAX:
        raise InputError(
            f"--horizon: {horizon} is out of range. Give the number of arrivals that you expect."
        )


def check_proportion(flag: str, value: object, example: float) -> float:
    if not isinstance(value, Real):
        raise InputError(f"{flag}: {value!r} is not a number. Give a proportion, such as {example}.")
    number = float(value)
    if not 1e-12 < number < 1:
        mend = f"For {number:g}%, write {number / 100:g}." if 1 <= number < 100 else f"Try {example}."
        raise InputError(f"{flag}: {number:g} is not a proportion between 0 and 1. {mend}")
    return number
