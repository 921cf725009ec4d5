import numpy as np
import pytest
from scipy.stats import ttest_ind

from screening.study.plan.frontier import frontier, lower_bound
from screening.study.plan.sizes import Sizing
from tests.support.planning import evidence_of


def trial(rng, rows, effect=0.5, allocation=0.5):
    treated = rng.random(rows) < allocation
    residuals = (treated - 1 + allocation) * effect + rng.normal(size=rows)
    return evidence_of(rng.random(rows), residuals, treated, allocation)


@pytest.mark.parametrize("allocation", [0.5, 0.8])
@pytest.mark.parametrize(("sizing", "textbook"), [(Sizing(), 168), (Sizing(0.8, 0.01), 187)])
def test_half_a_standard_deviation_needs_the_textbook_size_whatever_the_first_allocation(
    allocation, sizing, textbook
):
    evidence = trial(np.random.default_rng(0), 40_000, allocation=allocation)
    patients, screened = sizing.of(evidence, np.arange(40_000) < 10_000, 0.5)
    assert patients == pytest.approx(textbook, rel=0.04)
    assert screened == 4 * patients


def test_the_size_gives_the_power_and_the_size_at_the_bound_more():
    rng = np.random.default_rng(1)
    whole = frontier(trial(rng, 4000), 0.95, Sizing())[-1]

    def power(patients):
        treated, control = rng.normal(size=(2, 2000, patients // 2))
        return np.mean(ttest_ind(treated + whole.effect, control, axis=1).pvalue < 0.05)

    assert 0.87 < power(whole.patients) < 0.92 < power(whole.patients_low) < 0.995


def test_an_effect_that_is_not_positive_has_no_size_and_nor_have_too_few_rows():
    evidence, everyone = trial(np.random.default_rng(2), 400, effect=-1), np.ones(400, dtype=bool)
    for members, effect in (everyone, None), (everyone, 1e-200), (~everyone, 1), (np.arange(400) < 9, 1):
        assert Sizing().of(evidence, members, effect) == (None, None)
    assert {(row.patients, row.patients_low) for row in frontier(evidence, 0.95, Sizing())} == {(None, None)}


def test_a_huge_effect_is_given_a_trial_large_enough_to_analyse():
    assert Sizing().of(trial(np.random.default_rng(3), 400, effect=5), np.arange(400) < 100) == (20, 80)


def test_a_cut_beside_a_row_of_the_frontier_has_nearly_its_bound():
    evidence = trial(np.random.default_rng(4), 4000)
    rows = frontier(evidence, 0.95, Sizing())
    on, beside = (evidence.rows.margins > rows[3].cutoff + step for step in (0, 0.001))
    assert lower_bound(evidence, rows, on, 0.95) == rows[3].low
    assert 0 < abs(lower_bound(evidence, rows, beside, 0.95) - rows[3].low) < 0.008
