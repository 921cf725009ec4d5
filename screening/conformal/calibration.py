"""Conformal p-values, counted from plain arrays (Jin and Candès 2023; Liu, Zhu and Wang, section 2).

A calibration row is a *non-responder* when its pseudo-outcome is at most its threshold.
"""

from typing import Literal, NamedTuple

import numpy as np

from screening.conformal import Floats

Score = Literal["clip", "residual"]


class Scored(NamedTuple):
    """What a p-value needs to know about some rows.

    `thresholds` is one number where all share it. `subgroups` and `weights` are None where unused.
    """

    effects: Floats
    thresholds: Floats | float = 0.0
    subgroups: Floats | None = None
    weights: Floats | None = None

    @property
    def margins(self) -> Floats:
        """How far each predicted effect exceeds its threshold."""
        return self.effects - self.thresholds

    def take(self, rows: np.ndarray) -> "Scored":
        """These rows alone, by position or by mask."""
        return Scored._make(part[rows] if isinstance(part, np.ndarray) else part for part in self)


class Ranked(NamedTuple):
    """One value for each candidate."""

    scores: np.ndarray
    """The conformal score at the threshold. Lower is stronger."""
    weights: np.ndarray
    subgroups: np.ndarray
    ahead: np.ndarray
    """The weight of the subgroup's calibration rows with that score or less. Infinity bars the candidate."""
    total: np.ndarray
    """The weight of all the subgroup's calibration rows."""


class Calibration:
    """Ranks candidates among the calibration rows of their subgroup.

    The joint p-value has P(p ≤ t and non-responder) ≤ t. The conditional one, which leaves responders
    out, has P(p ≤ t given non-responder) ≤ t.

    >>> rows = Scored(effects=np.array([3.0, 2.0, 1.0, 0.0]))
    >>> pseudo_outcomes = np.array([5.0, -1.0, 4.0, -2.0])
    >>> candidate, u = Scored(effects=np.array([1.5])), np.ones(1)
    >>> Calibration(rows, pseudo_outcomes).p_values(candidate, u)
    array([0.4])
    >>> Calibration(rows, pseudo_outcomes, conditional=True).p_values(candidate, u).round(3)
    array([0.667])
    """

    def __init__(
        self, rows: Scored, pseudo_outcomes: Floats, *, score: Score = "clip", conditional: bool = False
    ) -> None:
        self.score = score
        responder = pseudo_outcomes > rows.thresholds
        # Infinity stands for the paper's large constant M, so no scale of outcome can outgrow it.
        clipped = np.where(responder, np.inf, self.null_scores(rows))
        scores = clipped if score == "clip" else pseudo_outcomes - rows.effects
        weights = np.ones(len(scores)) if rows.weights is None else rows.weights
        counted = ~responder if conditional else np.ones(len(scores), dtype=bool)
        subgroups = np.zeros(len(scores)) if rows.subgroups is None else rows.subgroups
        self._ranked: dict[float, tuple[Floats, Floats]] = {}
        for subgroup in set(subgroups.tolist()):
            members = np.flatnonzero(counted & (subgroups == subgroup))
            members = members[np.argsort(scores[members], kind="stable")]
            self._ranked[subgroup] = scores[members], np.concatenate([[0.0], np.cumsum(weights[members])])

    def null_scores(self, candidates: Scored) -> Floats:
        """Each candidate's conformal score if their outcome sat at the threshold. Lower is stronger."""
        if self.score == "clip" and not isinstance(candidates.thresholds, np.ndarray):
            return -candidates.effects
        return candidates.thresholds - candidates.effects

    def counts(self, candidates: Scored) -> tuple[Floats, Floats, Floats | float]:
        """The weight of the calibration rows that outrank each candidate, that tie, and in all."""
        scores = self.null_scores(candidates)
        if candidates.subgroups is None:
            return self._count(0.0, scores)
        above, ties, total = np.zeros((3, len(scores)))
        for subgroup in self._ranked:
            members = candidates.subgroups == subgroup
            above[members], ties[members], total[members] = self._count(subgroup, scores[members])
        return above, ties, total

    def p_values(self, candidates: Scored, u: Floats) -> Floats:
        """Each candidate's p-value, given their tie-breaker in [0, 1]."""
        above, ties, total = self.counts(candidates)
        own = 1.0 if candidates.weights is None else candidates.weights
        return np.minimum((above + u * (own + ties)) / (total + own), 1.0)

    def rank(self, candidates: Scored, barred: np.ndarray | bool = False) -> Ranked:
        """What weighted conformalized selection needs. A `barred` candidate can never be selected."""
        above, ties, total = self.counts(candidates)
        ones = np.ones(len(above))
        return Ranked(
            scores=self.null_scores(candidates),
            weights=ones if candidates.weights is None else candidates.weights,
            subgroups=ones if candidates.subgroups is None else candidates.subgroups,
            ahead=np.where(barred, np.inf, above + ties),
            total=total * ones,
        )

    def _count(self, subgroup: float, scores: Floats) -> tuple[Floats, Floats, float]:
        ranked, weight_before = self._ranked[subgroup]
        above = weight_before[ranked.searchsorted(scores, "left")]
        return above, weight_before[ranked.searchsorted(scores, "right")] - above, weight_before[-1]
