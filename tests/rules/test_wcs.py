import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from screening.conformal.calibration import Calibration, Scored
from screening.rules import wcs
from screening.rules.bh import bh


def test_wcs_with_equal_weights_selects_as_bh_does():
    rng = np.random.default_rng(0)
    effects = rng.normal(size=300)
    calibration = Calibration(Scored(effects), effects + rng.normal(size=300) / 2)
    candidates = Scored(rng.normal(size=200))
    p_values = calibration.p_values(candidates, np.ones(200))
    selected = wcs.select(p_values, calibration.rank(candidates), 0.15, xi=1e-9)
    assert 50 < selected.sum() < 150
    assert selected.tolist() == (bh(p_values) <= 0.15).tolist()


@given(st.integers(0, 10**6))
def test_selection_sizes_equal_their_definition(seed):
    rng = np.random.default_rng(seed)

    def draw(count):
        effects = rng.integers(8, size=count).astype(float)
        return Scored(effects, 0.0, np.arange(count) % 2 * 1.0, rng.integers(1, 5, count).astype(float))

    rows, candidates, fdr = draw(30), draw(12), 0.4123
    outcomes = rows.effects - 3 + rng.normal(size=30)
    ranked = Calibration(rows, outcomes).rank(candidates)
    expected = []
    for j in range(12):
        effects, _, groups, weights = (
            np.append(a, np.broadcast_to(b, 12)[j]) for a, b in zip(rows, candidates, strict=True)
        )
        null = np.append(outcomes <= 0, True)
        auxiliary = np.array(
            [
                weights[(groups == group) & null & (effects >= effect)].sum() / weights[groups == group].sum()
                for effect, group in zip(candidates.effects, candidates.subgroups, strict=True)
            ]
        )
        auxiliary[j] = 0
        expected.append((bh(auxiliary) <= fdr).sum())
    assert wcs.selection_sizes(ranked, np.arange(12), fdr).tolist() == expected


def test_pruning_drops_candidates_who_counted_on_a_larger_selection():
    ones = np.ones(4)
    ranked = wcs.Ranked(np.arange(4.0), ones, ones, ahead=0 * ones, total=99 * ones)
    p_values = np.array([0.01, 0.9, 0.9, 0.9])
    assert wcs.select(p_values, ranked, 0.2, xi=0.2).tolist() == [True, False, False, False]
    assert not wcs.select(p_values, ranked, 0.2, xi=0.3).any()
