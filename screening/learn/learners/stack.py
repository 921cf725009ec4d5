"""A cross-validated stack with non-negative weights that add up to 1 (van der Laan, Polley and Hubbard 2007).

The folds that cross-fit the members also judge them, so no member is fitted more than once for each fold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import nnls

from screening.conformal import Floats
from screening.learn.columns import Mask
from screening.learn.learners.base import Blend, CrossFit, Fitted, Learner, Prognosis, Sample

_WEIGHT_MIN = 0.02
"""A lighter member would slow every decision and hardly change one."""


@dataclass(frozen=True)
class Stack(Learner):
    """With `sees_source`, every member is also fitted to the trial alone, and only trial rows judge them.

    External rows then count for as much as they help to predict the trial.
    """

    members: Mapping[str, Learner]
    sees_source: bool = False
    effect_members: Mapping[str, Learner] = field(default_factory=dict)
    """Those that join for the effect model alone."""

    def for_effect(self, prognosis: Prognosis) -> Learner:
        members = {**self.members, **self.effect_members}
        return Stack({name: each.for_effect(prognosis) for name, each in members.items()}, self.sees_source)

    def cross_fit(self, sample: Sample) -> CrossFit:
        entries = self._entries(sample)
        fits = [member.cross_fit(part) for member, part in entries.values()]
        predictions = np.column_stack([each.out_of_fold for each in fits])
        weights = self._trial_weights(predictions, sample)
        out_of_fold = predictions @ weights
        if self._keeps_apart(sample):
            external = sample.external
            out_of_fold[external] = predictions[external] @ _weights(predictions, sample, external)
        return CrossFit(out_of_fold, Blend([each.average for each in fits], weights.tolist()))

    def fit(self, sample: Sample) -> Fitted:
        """Weigh the members by cross-validation, and then fit those that count to all their rows."""
        entries = self._entries(sample)
        predictions = np.column_stack(
            [member.cross_fit(part).out_of_fold for member, part in entries.values()]
        )
        weights = dict(zip(entries, self._trial_weights(predictions, sample).tolist(), strict=True))
        used = {name: weight for name, weight in weights.items() if weight}
        fitted = [
            member.fit(replace(part, advance=lambda _: None))
            for name, (member, part) in entries.items()
            if name in used
        ]
        return Blend(fitted, list(used.values()), tuple(used))

    def _keeps_apart(self, sample: Sample) -> bool:
        return self.sees_source and bool(sample.weights[sample.external].any())

    def _entries(self, sample: Sample) -> dict[str, tuple[Learner, Sample]]:
        """Each member with the rows that it trains on."""
        choices = {"": sample.weights > 0}
        if self._keeps_apart(sample):
            choices[" on the trial alone"] = choices[""] & ~sample.external
        entries = {
            name + suffix: (member, rows)
            for suffix, rows in choices.items()
            for name, member in self.members.items()
            if rows.sum() >= member.rows_min and not (suffix and member.sees_source)
        }
        work = sum(rows.sum() for _, rows in entries.values())
        return {
            name: (member, sample.part(number, rows.sum() / work, rows))
            for number, (name, (member, rows)) in enumerate(entries.items())
        }

    def _trial_weights(self, predictions: Floats, sample: Sample) -> Floats:
        return _weights(
            predictions, sample, ~sample.external if self._keeps_apart(sample) else sample.weights > 0
        )


def _weights(predictions: Floats, sample: Sample, judges: Mask) -> Floats:
    """The weights with the least squared error on these rows.

    Where weights add up to 1, the stack's error is the same blend of its members' errors. Non-negative least
    squares on the errors, with one row that asks for a sum of 1, finds a multiple of the best blend.
    """
    errors = (predictions - sample.outcomes[:, None])[judges] * np.sqrt(sample.weights[judges])[:, None]
    sizes = np.linalg.norm(errors, axis=0)
    errors /= max(sizes.min(), 1e-6 * sizes.max()) or 1.0
    system = np.vstack([errors, np.ones(errors.shape[1])])
    weights: Floats = nnls(system, np.append(np.zeros(len(errors)), 1.0), maxiter=1000)[0]
    weights[weights < _WEIGHT_MIN * weights.sum()] = 0
    weights /= weights.sum()
    return weights
