"""How an external table compares with the trial: signs of another coding, overlap, trimming and balance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.columns import CODED_ROWS_MIN, Mask, row_keys
from screening.learn.external import External, translate_or_ignore, translation
from screening.learn.options import Options
from screening.learn.trial import Trial
from screening.model.schema import Covariate
from screening.model.summary import Balance, ExternalSource
from screening.tables.cells import quote

_OUTSIDE_SHARE_REFUSED = 0.95
_OUTSIDE_SHARE_WARNED = 0.25
_DIFFERENCE_WARNED = 1.0
_SPREAD_RATIO_WARNED = 5.0
_CODES_MAX = 5


@dataclass(frozen=True)
class Compared:
    """An external table after any trimming."""

    external: External
    balance: tuple[Balance, ...]
    overlap: float
    outside: dict[str, int]
    trimmed: int

    def summary(self, clipped_share: float | None) -> ExternalSource:
        outcomes = self.external.outcomes
        return ExternalSource(
            rows_read=self.external.rows_read,
            dropped=outcomes.dropped,
            treated=outcomes.arm(True),
            control=outcomes.arm(False),
            balance=self.balance,
            overlap=self.overlap,
            outside=self.outside,
            trimmed=self.trimmed,
            clipped_share=clipped_share,
        )


def compare(
    external: External, trial: Trial, reference: Mask, options: Options, label: str, notices: list[str]
) -> Compared:
    """Only the trial's `reference` rows decide what is trimmed. Notices call the table `label`."""
    _refuse_trial_rows(external, trial)
    inside = np.ones(len(external.inputs), dtype=bool)
    counts, covariates = {}, {}
    for column, covariate in enumerate(trial.schema.covariates):
        values = external.inputs[:, column]
        if np.isnan(values).all():
            continue
        covariates[column] = covariate
        _refuse_other_coding(external.name, covariate, trial.inputs[:, column], values, options.trim)
        outside = _outside(covariate, trial.inputs[reference, column], values)
        inside &= ~outside
        if outside.any():
            counts[covariate.name] = int(outside.sum())
        if (
            not options.trim
            and _outside(covariate, trial.inputs[:, column], values).mean() > _OUTSIDE_SHARE_WARNED
        ):
            notices.append(
                f"In {label}, {outside.mean():.0%} of the rows lie outside the trial's range of "
                f"{quote(covariate.name)}. Check its unit and coding, or pass --trim to drop those rows."
            )
    if options.trim:
        if not inside.any():
            raise InputError(f"{external.name}: --trim leaves no row. Leave out --trim, or this table.")
        outcomes = external.outcomes.take(inside, "trimmed to the range of the trial's training rows")
        external = replace(external, outcomes=outcomes, inputs=external.inputs[inside])
    external.outcomes.check_follow_up(options, external.name)
    _refuse_other_outcome(external, trial, options)
    notices += _outcome_notices(trial.outcomes.values, external.outcomes.values, label)

    balance: list[Balance] = []
    for column, covariate in covariates.items():
        ours, theirs = _known(trial.inputs[:, column]), _known(external.inputs[:, column])
        if len(theirs):
            found = list(_balance(covariate, ours, theirs))
            balance += found
            apart = max(abs(each.standardised_difference) for each in found) > _DIFFERENCE_WARNED
            if apart or (covariate.categories is None and _spreads_differ(ours, theirs)):
                notices.append(_far_apart(label, covariate, found, ours, theirs))
    trimmed = int((~inside).sum()) if options.trim else 0
    return Compared(external, tuple(balance), float(inside.mean()), counts, trimmed)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _outside(covariate: Covariate, ours: Floats, theirs: Floats) -> Mask:
    if covariate.categories is not None:
        return ~np.isin(theirs, ours) & ~np.isnan(theirs)
    ours = _known(ours)
    outside: Mask = (theirs < ours.min(initial=np.inf)) | (theirs > ours.max(initial=-np.inf))
    return outside


def _refuse_other_coding(name: str, covariate: Covariate, ours: Floats, theirs: Floats, trim: bool) -> None:
    if covariate.categories is not None:
        return
    ours, theirs = _known(ours), _known(theirs)
    outside = _outside(covariate, ours, theirs)
    our_codes, their_codes = np.unique(ours), np.unique(theirs)
    # Codes such as 1/2 for 0/1 overlap, so trimming would keep rows whose meaning is reversed.
    few = len(ours) >= CODED_ROWS_MIN and 2 <= len(our_codes) <= _CODES_MAX
    shifted = few and len(their_codes) == len(our_codes) and bool(outside.any())
    not_binary = few and len(our_codes) == 2 and not trim and not np.isin(their_codes, our_codes).all()
    narrower = not_binary and np.isin(our_codes, their_codes).all()
    if shifted or not_binary or outside.mean() > _OUTSIDE_SHARE_REFUSED:
        raise InputError(
            f"{name}, column {quote(covariate.name)}: it {_extent(their_codes)}, and in the trial it "
            f"{_extent(our_codes)}. That looks like another unit or coding. "
            + translate_or_ignore(covariate.name)
            + (" If the coding is the same, drop the other rows with --trim." if narrower else "")
        )


def _extent(values: Floats) -> str:
    if len(values) <= _CODES_MAX:
        return "holds " + ", ".join(f"{value:g}" for value in values)
    return f"runs from {values[0]:g} to {values[-1]:g}"


def _refuse_trial_rows(external: External, trial: Trial) -> None:
    """A registry may hold the trial's own patients, and then the calibration rows would train as well."""
    shared = ~np.isnan(external.inputs).all(axis=0)

    def fingerprints(rows: External | Trial) -> tuple[np.ndarray, np.ndarray]:
        columns = np.column_stack([rows.outcomes.values, rows.outcomes.treated, rows.inputs[:, shared]])
        return np.unique(row_keys(columns), return_counts=True)

    if not np.isin(trial.outcomes.values, external.outcomes.values).any():
        return
    (ours, our_counts), (theirs, their_counts) = fingerprints(trial), fingerprints(external)
    copies = our_counts[np.isin(ours, theirs)].sum()
    # Coarse data repeat by chance. Pairs within each table tell how often, and three more allow for luck.
    sizes = our_counts.sum(), their_counts.sum()
    repeats = sum((counts * (counts - 1) / 2).sum() for counts in (our_counts, their_counts))
    by_chance = (repeats + 3) / sum(size * (size - 1) / 2 for size in sizes) * sizes[0] * sizes[1]
    if copies > 2 * by_chance + 5:
        raise InputError(
            f"{external.name}: {copies:,} of the trial's rows are here too, with the same arm, covariates "
            "and outcome. A patient who calibrates must not train. Remove the trial's patients from it."
        )


def _refuse_other_outcome(external: External, trial: Trial, options: Options) -> None:
    our_codes, their_codes = np.unique(trial.outcomes.values), np.unique(external.outcomes.values)
    if options.event is None and len(our_codes) == 2 and not np.isin(their_codes, our_codes).all():
        raise InputError(
            f"{external.name}, column {quote(options.outcome)}: it {_extent(their_codes)}, and in the trial "
            f"it {_extent(our_codes)}. Translate each value with {translation(options.outcome)}."
        )


def _outcome_notices(ours: Floats, theirs: Floats, label: str) -> Iterator[str]:
    if _spreads_differ(ours, theirs) or abs(standardised_difference(ours, theirs)) > 2 * _DIFFERENCE_WARNED:
        yield (
            f"In {label}, the outcome has {_moments(theirs)}, and in the trial {_moments(ours)}. "
            "Check that it is the same measure, in the same unit."
        )


def _balance(covariate: Covariate, ours: Floats, theirs: Floats) -> Iterator[Balance]:
    columns: list[tuple[str | None, Floats, Floats]] = [(None, ours, theirs)]
    if covariate.categories is not None:
        columns = [
            (name, 1.0 * (ours == code), 1.0 * (theirs == code))
            for code, name in enumerate(covariate.categories)
        ]
    for category, in_trial, in_external in columns:
        yield Balance(
            covariate=covariate.name,
            category=category,
            trial_mean=in_trial.mean(),
            external_mean=in_external.mean(),
            standardised_difference=standardised_difference(in_trial, in_external),
        )


def standardised_difference(ours: Floats, theirs: Floats) -> float:
    spread = np.sqrt((ours.var() + theirs.var()) / 2)
    return float((theirs.mean() - ours.mean()) / spread) if spread > 0 else 0.0


def _spreads_differ(ours: Floats, theirs: Floats) -> bool:
    narrow, wide = sorted([ours.std(), theirs.std()])
    return bool(0 < narrow * _SPREAD_RATIO_WARNED < wide)


def _far_apart(label: str, covariate: Covariate, balance: list[Balance], ours: Floats, theirs: Floats) -> str:
    worst = max(balance, key=lambda each: abs(each.standardised_difference))
    there, here = _moments(theirs), _moments(ours)
    if worst.category is not None:
        there, here = f"{quote(worst.category)} in {worst.external_mean:.0%}", f"in {worst.trial_mean:.0%}"
    return (
        f"In {label}, {quote(covariate.name)} has {there}, and in the trial {here}. "
        "Check that its unit and coding are the same."
    )


def _moments(values: Floats) -> str:
    return f"a mean of {values.mean():.3g} (sd {values.std():.3g})"
