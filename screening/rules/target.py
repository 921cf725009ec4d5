"""From the error rate that a user asks for to the rate that a rule runs at."""

from numbers import Real

from screening.errors import InputError

CONFIDENCE_DEFAULT = 0.95
STRATA_DEFAULT = 3


def check_fdr(fdr: float | None) -> float:
    if fdr is None:
        raise InputError("--fdr is missing. Give the target false discovery rate, such as --fdr 0.15.")
    return _proportion("--fdr", fdr, example=0.15)


def check_confidence(confidence: float | None) -> float:
    if confidence is None:
        return CONFIDENCE_DEFAULT
    if _proportion("--confidence", confidence, example=CONFIDENCE_DEFAULT) < 0.5:
        raise InputError(f"--confidence: {confidence:g} is below one half. Did you mean {1 - confidence:g}?")
    return float(confidence)


def working_rate(fdr: float | None, guarantee: str, kappa: float) -> float:
    """`strict` runs at q·κ, since a non-beneficiary is a non-responder with probability at least κ.

    >>> working_rate(0.2, "paper", kappa=0.5), working_rate(0.2, "strict", kappa=0.5)
    (0.2, 0.1)
    """
    if guarantee not in ("paper", "strict"):
        raise InputError(f'--guarantee: "{guarantee}" is not a guarantee. Choose paper or strict.')
    return check_fdr(fdr) * (kappa if guarantee == "strict" else 1.0)


def refuse_unused(choice: str, **given: bool) -> None:
    """An option that a choice would ignore is refused, so that nobody believes it to apply."""
    for name in (name for name, is_given in given.items() if is_given):
        raise InputError(f"--{name.replace('_', '-')} does not apply to {choice}. Leave it out.")


def _proportion(flag: str, value: object, example: float) -> float:
    if not isinstance(value, Real):
        raise InputError(f"{flag}: {value!r} is not a number. Give a proportion, such as {example}.")
    number = float(value)
    if not 1e-12 < number < 1:
        mend = f"For {number:g}%, write {number / 100:g}." if 1 <= number < 100 else f"Try {example}."
        raise InputError(f"{flag}: {number:g} is not a proportion between 0 and 1. {mend}")
    return number
