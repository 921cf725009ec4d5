"""The options of a fit, checked before any table is read."""

import csv
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from screening.conformal.calibration import Score
from screening.errors import InputError
from screening.learn.flags import Label, Recodes, Values, recodes_by_column, values_by_column
from screening.tables import TableSource
from screening.tables.cells import MAX_MAGNITUDE, fold, quote, trim

Names = str | Sequence[str]

_SEED_LIMIT = 2**63
_SINGLE_COLUMNS = (
    "treatment",
    "outcome",
    "event",
    "id",
    "threshold_column",
    "effect_column",
    "subgroup_column",
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Every keyword of `fit` but the trial, `external` and `progress`, with the same meanings."""

    treatment: str
    outcome: str
    covariates: Names = ()
    categorical: Names = ()
    id: str | None = None
    where: Values | None = None
    outcome_where: Values | None = None
    distinct_patients: bool = False
    missing: Values | None = None
    recode: Recodes | None = None
    dictionary: TableSource | None = None
    treated: Label | None = None
    control: Label | None = None
    allocation: float | str | None = None
    allocation_column: str | None = None
    threshold: float | None = None
    threshold_column: str | None = None
    lower_is_better: bool = False
    better: Label | None = None
    event: str | None = None
    event_value: Label | None = None
    rmst_horizon: float | None = None
    censoring_strata: Names = ()
    subgroup_column: str | None = None
    effect_column: str | None = None
    external_rename: Mapping[str, str] | None = None
    external_recode: Recodes | None = None
    external_ignore: Names = ()
    external_arm: Label | None = None
    trim: bool = False
    split: str | Sequence[float] | None = None
    learner: object = "auto"
    score: Score = "clip"
    seed: int = 0

    def __post_init__(self) -> None:
        self._check_types()
        for option in "allocation", "threshold":
            if getattr(self, option) is not None and getattr(self, f"{option}_column") is not None:
                raise InputError(f"--{option} and --{option}-column exclude each other. Give one.")
        if self.threshold is not None and not _is_number(self.threshold):
            raise InputError(
                f"--threshold {self.threshold}: it is not a finite number. Give one such as 0.5."
            )
        if self.score not in ("clip", "residual"):
            raise InputError(f"--score {quote(self.score)}: there is no such score. Give clip or residual.")
        if not isinstance(self.seed, numbers.Integral) or not 0 <= int(self.seed) < _SEED_LIMIT:
            raise InputError(f"--seed {quote(self.seed)}: give a whole number from 0 to 2^63 − 1.")
        if self.effect_column is not None and self.split is not None:
            raise InputError(
                "--split does not apply with --effect-column, where the rows with an effect calibrate. "
                "Leave it out."
            )
        if self.better is not None and (self.lower_is_better or self.event is not None):
            other = "--lower-is-better" if self.lower_is_better else "--event"
            raise InputError(f"--better names one of two outcomes, and does not go with {other}. Give one.")
        self._check_survival()
        self._check_columns()
        _ = self.shares, self.probability
        if self.trim and self.whole_trial_calibrates:
            raise InputError(
                "--trim keeps the external rows within the range of the trial's training rows, and "
                "--split 0/100 leaves none. Apply the trial's eligibility criteria to the external table "
                "yourself, or give a --split that trains, such as 20/80."
            )

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The covariates that the learner sees."""
        return names(self.covariates)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The columns that a candidate must bring, the features first."""
        columns = {fold(name): name for name in self.features}
        for name in self.threshold_column, self.effect_column, self.subgroup_column:
            if name is not None:
                columns.setdefault(fold(name), trim(name))
        return tuple(columns.values())

    @cached_property
    def outcome_columns(self) -> tuple[str, ...]:
        """The columns of the arm and the outcome, which every table needs."""
        event = () if self.event is None else (self.event,)
        return self.treatment, self.outcome, *event, *names(self.censoring_strata)

    @cached_property
    def probability(self) -> float:
        """The probability of treatment, unless a column gives it."""
        return 0.5 if self.allocation is None else parse_allocation(self.allocation)

    @cached_property
    def shares(self) -> tuple[float, float, float]:
        """The shares of the trial for training, for calibration, and for the outcome models alone."""
        parts = _numbers("60/40" if self.split is None else self.split, "/")
        parts += [0.0] * (len(parts) == 2)
        whole = any(math.isclose(sum(parts), total, rel_tol=0.011) for total in (1, 100))
        if len(parts) != 3 or not whole or min(parts) < 0 or not parts[1]:
            raise InputError(
                f"--split {quote(self.split)}: give the percentages for training and calibration, such as "
                "60/40, or with a third for the outcome models, such as 40/40/20. They must add up to 100."
            )
        training, calibration, nuisance = (round(part / sum(parts), 12) for part in parts)
        if nuisance and not training:
            raise InputError(
                f"--split {quote(self.split)}: with no share for training, the external rows train the "
                "outcome models too. Give 0/100, or a share for training."
            )
        return training, calibration, nuisance

    @property
    def whole_trial_calibrates(self) -> bool:
        """Whether the split is 0/100, so that external rows train every model."""
        return not self.shares[0]

    def _check_types(self) -> None:
        """What the command line cannot get wrong, and a caller in Python can."""
        for option in *_SINGLE_COLUMNS, "allocation_column":
            name = getattr(self, option)
            if not isinstance(name, str) and (name is not None or option in ("treatment", "outcome")):
                raise InputError(f"{option}: give the name of one column, as text.")
        for option in "lower_is_better", "trim", "distinct_patients":
            if getattr(self, option) not in (True, False):
                raise InputError(f"{option}: give True or False, not {quote(getattr(self, option))}.")
        renames = self.external_rename or {}
        if not isinstance(renames, Mapping) or not all(
            isinstance(name, str) for name in [*renames, *renames.values()]
        ):
            raise InputError('external_rename: give a dict such as {"their_name": "trial_name"}.')
        for flag, recodes in ("--recode", self.recode), ("--external-recode", self.external_recode):
            recodes_by_column(recodes, flag)
        for option in "where", "outcome_where", "missing":
            values_by_column(getattr(self, option), "--" + option.replace("_", "-"))

    def _check_survival(self) -> None:
        if (self.event is None) != (self.rmst_horizon is None):
            raise InputError("A censored outcome needs both --event and --rmst-horizon. Give the other too.")
        if self.event is None and (self.event_value is not None or names(self.censoring_strata)):
            raise InputError(
                "--event-value and --censoring-strata need --event and --rmst-horizon. Add them."
            )
        if self.rmst_horizon is not None and not (_is_number(self.rmst_horizon) and self.rmst_horizon > 0):
            raise InputError(
                f"--rmst-horizon {self.rmst_horizon}: give a time above 0, in the outcome's unit."
            )

    def _check_columns(self) -> None:
        if not self.features and self.effect_column is None:
            raise InputError("--covariates is missing. Name the baseline columns, such as age,sex,weight.")
        features = [fold(name) for name in self.features]
        if len(set(features)) < len(features):
            twice = next(name for name in self.features if features.count(fold(name)) > 1)
            raise InputError(f"--covariates names {quote(twice)} twice. Name it once.")
        roles: dict[str, str] = {}
        for option in _SINGLE_COLUMNS:
            name, flag = getattr(self, option), "--" + option.replace("_", "-")
            if name is None:
                continue
            if fold(name) in roles:
                raise InputError(f"{roles[fold(name)]} and {flag} both name {quote(name)}. Correct one.")
            roles[fold(name)] = flag
            # A score's first row is a baseline, where the outcome is that score in a later row.
            later = option == "outcome" and self.outcome_where and self.event is None
            if fold(name) in features and not option.endswith("_column") and not later:
                raise InputError(
                    f"--covariates names {quote(name)}, which is the {flag} column. Leave it out: "
                    "a covariate is a measurement made before treatment."
                )
        for option in "categorical", "external_ignore":
            for name in names(getattr(self, option)):
                if fold(name) not in features:
                    raise InputError(
                        f"--{option.replace('_', '-')} names {quote(name)}, which is not among "
                        "--covariates. Correct it, or add it there."
                    )


def parse_allocation(allocation: float | str) -> float:
    """The probability of treatment, from itself or from a ratio.

    >>> parse_allocation("3:1"), parse_allocation("0.4")
    (0.75, 0.4)
    """
    parts = _numbers(allocation, ":")
    if len(parts) == 2 and min(parts) > 0:
        parts = [parts[0] / sum(parts)]
    if len(parts) != 1 or not 0 < parts[0] < 1:
        raise InputError(
            f"--allocation {quote(allocation)}: give the probability of treatment, between 0 and 1, "
            "or the ratio of treated to control, such as 2:1."
        )
    return parts[0]


def names(value: Names | None) -> tuple[str, ...]:
    """Column names, from a list or from one text with commas.

    >>> names('age, "weight, kg",'), names(["weight, kg"])
    (('age', 'weight, kg'), ('weight, kg',))
    """
    parts = () if value is None else value
    if isinstance(parts, str):
        parts = [part for line in csv.reader(parts.splitlines(), skipinitialspace=True) for part in line]
    return tuple(name for part in parts if (name := trim(str(part))))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and abs(float(value)) <= MAX_MAGNITUDE


def _numbers(value: str | float | Sequence[float], separator: str) -> list[float]:
    """The finite numbers in a list, or in a text such as 2:1. It is empty if there is anything else."""
    parts: Any = value.split(separator) if isinstance(value, str) else value
    try:
        found = [float(part) for part in ([parts] if isinstance(parts, numbers.Real) else parts)]
    except (TypeError, ValueError):
        return []
    return found if all(map(math.isfinite, found)) else []
