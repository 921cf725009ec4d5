import numpy as np
import pytest
from scipy.stats import rankdata

from screening.study.plan.ranking import rank
from tests.support.planning import evidence_of


def trial(rng, slope, rows=400, effect=0.5):
    margins, treated = rng.normal(size=rows).round(1), rng.random(rows) < 0.5
    residuals = (treated - 0.5) * (effect + slope * margins) + rng.normal(size=rows)
    return evidence_of(margins, residuals, treated)


def test_the_estimate_is_the_rank_weighted_mean_with_midranks():
    evidence = trial(np.random.default_rng(0), 0.3)
    terms = (rankdata(evidence.rows.margins) / 401 - 0.5) * (evidence.gains - evidence.gains.mean())
    found = rank(evidence, 0.95)
    assert (found.estimate, found.se) == pytest.approx((terms.mean(), terms.std(ddof=1) / 20))


@pytest.mark.parametrize(("slope", "least", "most"), [(0, 0.03, 0.07), (0.3, 0.8, 0.95), (-0.3, 0, 0)])
def test_a_ranking_is_shown_where_there_is_one_and_not_for_a_constant_benefit(slope, least, most):
    rng = np.random.default_rng(1)
    assert least <= np.mean([rank(trial(rng, slope), 0.95).shown for _ in range(1000)]) <= most


def test_a_rare_event_at_two_to_one_shows_no_ranking_by_its_risk_alone():
    rng, shown = np.random.default_rng(2), []
    for _ in range(1000):
        risks, treated = rng.uniform(0, 0.4, 200) ** 2, rng.random(200) < 2 / 3
        shown.append(rank(evidence_of(risks, (rng.random(200) < risks) - risks, treated, 2 / 3), 0.95).shown)
    assert 0.005 <= np.mean(shown) <= 0.06


def test_there_is_no_test_without_rows_and_spread():
    usual = trial(np.random.default_rng(3), 1.0)
    for evidence in (
        trial(np.random.default_rng(3), 1.0, rows=9),
        usual._replace(rows=usual.rows._replace(effects=np.ones(400))),
        usual._replace(pseudo_outcomes=np.full(400, 0.1)),
    ):
        found = rank(evidence, 0.95)
        assert (found.se, found.p_value, found.shown) == (None, 1, False)
