"""Weighted conformalized selection (Jin and Candès 2023, arXiv 2307.09291), with homogeneous pruning.

Weighted p-values need not be positively dependent, so BH on them has no finite-sample proof. Here each
candidate j gets a cut-off q·R_j/m of their own. R_j is what BH would select if j were certain to be selected
and had joined the calibration rows, so it does not depend on how j ranks among them.
"""

from collections.abc import Callable

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Ranked
from screening.rules.adjusted import AdjustedRule
from screening.rules.bh import Bh
from screening.rules.choices import Choices
from screening.rules.evidence import Design


class Wcs(Bh):
    """It is forecast as BH is."""

    name = "wcs"
    title = "Weighted conformalized selection"
    method = "weighted conformalized selection (Jin and Candès 2023)"
    known_with_weights = AdjustedRule.known_with_weights

    def resolve(self, choices: Choices, design: Design) -> Choices:
        return super().resolve(choices, design)._replace(weighted=True)

    def needs_fixed_u(self, design: Design) -> bool:
        # With the residual score, the proof covers only the deterministic p-value.
        return design.score == "residual"

    def test(
        self, p_values: Floats, ranked: Callable[[], Ranked], pruning: float, rate: float, fdr: float
    ) -> tuple[Floats, np.ndarray]:
        return np.full(len(p_values), np.nan), select(p_values, ranked(), rate, pruning)


RULE = Wcs()


def select(p_values: np.ndarray, candidates: Ranked, fdr: float, xi: float) -> np.ndarray:
    """Who is selected. `xi` is one uniform draw, or 1 to prune deterministically."""
    hopeful = np.flatnonzero(p_values <= fdr)
    sizes = selection_sizes(candidates, hopeful, fdr)
    passed = p_values[hopeful] <= fdr * sizes / len(p_values)
    # Pruning keeps the largest set in which everyone's ξ·R_j is at most the size of the set.
    needs = xi * sizes[passed]
    ranks = np.arange(1, len(needs) + 1)
    kept = ranks[np.sort(needs) <= ranks].max(initial=0)
    selected = np.zeros(len(p_values), dtype=bool)
    selected[hopeful[passed][needs <= kept]] = True
    return selected


def selection_sizes(candidates: Ranked, rows: np.ndarray, fdr: float) -> np.ndarray:
    """R_j for each j in `rows`.

    Candidates who lie between the same two calibration rows share their auxiliary p-value. Handling them as
    one block makes the work for each j grow with the calibration size, and not with the cohort's.
    """
    scores, weights, subgroups, ahead, total = candidates
    keys = np.column_stack([subgroups, ahead, total])
    blocks, block_of, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    block_of = block_of.ravel()
    block_scores = np.split(scores[np.lexsort((scores, block_of))], np.cumsum(counts)[:-1])
    block_subgroup, block_ahead, block_total = blocks.T
    # A subgroup with no calibration rows gives no evidence for the candidates of other subgroups to count on.
    alone = np.divide(block_ahead, block_total, out=np.full(len(blocks), np.inf), where=block_total > 0)

    sizes = np.empty(len(rows))
    for index, j in enumerate(rows.tolist()):
        block, weight = block_of[j], weights[j]
        joined = (block_ahead + weight * (block_ahead >= ahead[j])) / (total[j] + weight)
        stronger = block_scores[block].searchsorted(scores[j])
        values = np.where(block_subgroup == subgroups[j], joined, alone)
        values = np.append(values, [0.0, ahead[j] / (total[j] + weight)])
        members = np.append(counts, [1, stronger])
        members[block] -= 1 + stronger
        order = np.argsort(values, kind="stable")
        ranks = np.cumsum(members[order])
        sizes[index] = ranks[values[order] <= fdr * ranks / len(scores)].max()
    return sizes
