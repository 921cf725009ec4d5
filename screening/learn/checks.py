"""What in a trial would undo the guarantee, or leave it with nobody to enroll."""

import math
from collections.abc import Iterator

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import Mask, listed
from screening.learn.options import Options
from screening.learn.trial import Trial

_IMPLAUSIBLE = 2e-5
"""The p-value below which the arms' sizes stop a fit. A column of probabilities is tested three times."""
_DOUBTFUL = 2e-3
_MISSING_SHARE_MAX = 0.05
_CALIBRATION_ROWS_MIN = 19
"""With fewer rows, no p-value is 0.05 or less but by the luck of the tie-breaker."""


def check_allocation(trial: Trial, options: Options, notices: list[str]) -> None:
    """Stop where the arms' sizes belie the probability of treatment, which every pseudo-outcome rests on."""
    treated, allocation = trial.outcomes.treated, trial.allocation
    groups = {"rows used": np.ones(len(treated), dtype=bool)}
    if allocation.min() < allocation.max():
        # A column that holds the probability of control may well be right on average.
        higher = allocation > allocation.mean()
        groups |= {"rows with the higher probabilities": higher, "rows with the lower probabilities": ~higher}
    tests = [(_p_value(treated[rows], allocation[rows]), name) for name, rows in groups.items() if rows.any()]
    p_value, name = min(tests)
    if p_value >= _DOUBTFUL:
        return
    rows = groups[name]
    cause = (
        f"{treated[rows].sum():,} of the {rows.sum():,} {name} are treated, where a probability of "
        f"treatment of {allocation[rows].mean():.3g} would give about {allocation[rows].sum():,.0f}."
    )
    mend = (
        "Give --allocation the trial's own probability or ratio, such as 2:1, or use --allocation-column."
        if options.allocation_column is None
        else "Check that --allocation-column holds the probability of treatment, not of control."
    )
    if any(trial.outcomes.missing):
        mend += " If it is right, the rows dropped for want of an outcome have unbalanced the arms."
    if p_value < _IMPLAUSIBLE:
        raise InputError(f"{trial.name}: {cause} A wrong probability biases every pseudo-outcome. {mend}")
    notices.append(f"{cause} That is rare by chance. {mend}")


def _p_value(treated: Mask, allocation: Floats) -> float:
    """The two-sided binomial test, which is conservative where the probabilities vary."""
    rows, count, chance = len(treated), int(treated.sum()), float(allocation.mean())
    if abs(count - rows * chance) < 2 * math.sqrt(rows * chance * (1 - chance)):
        return 1.0
    from scipy.special import bdtr, bdtrc

    return 2 * float(min(bdtr(count, rows, chance), bdtrc(count - 1, rows, chance)))


def trial_notices(trial: Trial, options: Options, calibrates: Mask) -> Iterator[str]:
    yield from _missing_outcome_notices(trial)
    yield from _calibration_notices(trial, options, calibrates)
    if options.effect_column is not None:
        direction = "control minus treated" if options.lower_is_better else "treated minus control"
        yield (
            "The guarantee holds only if your model never saw a row that has an effect, in training, tuning "
            f"or the choice of features. Effects are read as benefit: {direction}."
        )


def _missing_outcome_notices(trial: Trial) -> Iterator[str]:
    treated, control = trial.outcomes.arm(True), trial.outcomes.arm(False)
    shares = [arm.missing_outcomes / max(arm.missing_outcomes + arm.rows, 1) for arm in (treated, control)]
    if max(shares) > _MISSING_SHARE_MAX:
        yield (
            f"{shares[0]:.0%} of the treated rows and {shares[1]:.0%} of the control rows have no outcome "
            "and were dropped. The guarantee then needs those who remain to be like the candidates, in both "
            "arms. If dropping out is related to health or to the arm, it does not hold."
        )


def _calibration_notices(trial: Trial, options: Options, calibrates: Mask) -> Iterator[str]:
    consequence = f"With fewer than {_CALIBRATION_ROWS_MIN}, a small p-value comes only by luck"
    if calibrates.sum() < _CALIBRATION_ROWS_MIN:
        yield f"Only {calibrates.sum()} rows calibrate. {consequence}, so expect to enroll almost nobody."
    elif options.subgroup_column is not None:
        column = trial.schema.index(options.subgroup_column)
        subgroups = trial.schema.covariates[column].categories or ()
        counts = np.bincount(trial.inputs[calibrates, column].astype(np.intp), minlength=len(subgroups))
        small = [name for name, rows in zip(subgroups, counts, strict=True) if rows < _CALIBRATION_ROWS_MIN]
        if small:
            yield (
                f"These subgroups have too few calibration rows to enroll anyone: {listed(small)}. "
                f"{consequence}. Merge them with others."
            )
