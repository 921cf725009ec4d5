import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import screening
from screening import rules
from screening.rules import pocock
from screening.rules.choices import Choices
from screening.rules.enrich import RULE, best, frontier
from tests.support import cuts
from tests.support.planning import with_rows

MARGINS = np.linspace(1, -1, 1000)


@pytest.fixture(scope="module")
def graded(model):
    """The better half gains, and the worse half loses as much."""
    return with_rows(model, MARGINS, np.random.default_rng(0).normal(MARGINS))


def shares_of(model):
    return frontier(model.evidence(), 0.95)


@pytest.mark.parametrize("variances", [[1, 2, 3, 4], [1, 1.5, 40, 41], [3, 3.03, 9], [1, 1e6]])
def test_the_constant_is_crossed_as_often_as_a_multivariate_normal_says(variances):
    covariance = np.sqrt(np.minimum.outer(variances, variances) / np.maximum.outer(variances, variances))
    z = np.full(len(variances), pocock.constant(0.05, variances))
    assert 1 - stats.multivariate_normal(cov=covariance, seed=0).cdf(z) == pytest.approx(0.05, abs=2e-4)


def test_looks_that_coincide_cost_next_to_nothing_and_never_less():
    assert 0 < pocock.constant(0.05, [1, 1, 2]) - pocock.constant(0.05, [1, 2]) < 0.02
    assert pocock.constant(0.05, [7]) == pytest.approx(stats.norm.isf(0.05))


def test_each_bound_is_students_at_pococks_tail(model):
    shares = shares_of(with_rows(model, MARGINS, 0.3 + np.resize([-1.0, 1.0], 1000)))
    assert [(each.share, each.rows) for each in shares] == [(k / 10, 100 * k) for k in range(2, 11)]
    tail = stats.norm.sf(pocock.constant(0.05, range(2, 11)))
    for each in shares:
        assert each.low == pytest.approx(0.3 - stats.t.isf(tail, each.rows - 1) / math.sqrt(each.rows - 1))
    assert [each.cutoff for each in shares] == [*MARGINS[200::100], None]


@pytest.mark.parametrize(
    ("margins", "expected"),
    [
        (np.arange(261.0), [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        (np.arange(105.0), [1]),
        (np.arange(3.0), [1]),
        (np.zeros(1000), [1]),
        (np.repeat([0.0, 1, 2], [500, 157, 343]), [0.343, 0.5, 1]),
    ],
)
def test_small_shares_are_dropped_and_ties_stay_together(model, margins, expected):
    outcomes = np.random.default_rng(0).normal(size=len(margins))
    assert [each.share for each in shares_of(with_rows(model, margins, outcomes))] == expected


def test_the_p_value_is_the_level_at_which_the_bound_meets_the_threshold(graded):
    share = shares_of(graded)[-2]
    assert 1e-4 < share.p_value < 0.5
    assert frontier(graded.evidence(), 1 - share.p_value)[-2].low == pytest.approx(0, abs=1e-8)


def test_all_the_bounds_hold_at_once_and_no_more_often_than_needed(model):
    rng, margins, missed = np.random.default_rng(1), MARGINS[::4], []
    for _ in range(1000):
        shares = shares_of(with_rows(model, margins, rng.normal(0.2, 1 + margins**2)))
        missed.append(max(each.low for each in shares) > 0.2)
    # The standard error is 0.007.
    assert 0.03 < np.mean(missed) < 0.064


def test_without_a_share_it_stops_where_the_benefit_does(graded, arrivals):
    share = best(shares_of(graded))
    assert share.share == 0.5
    result = screening.screen(graded, arrivals, method="enrich")
    assert result["enroll"].equals(result["effect"] > share.cutoff)
    assert f"(the top 50%) is at least {math.floor(share.low * 1000) / 1000}." in result.attrs["guarantee"]


def test_a_share_whose_bound_fails_cannot_be_opened_and_enrolls_none_of_a_cohort(
    graded, arrivals, memory_url
):
    with pytest.raises(screening.InputError, match=r"--share 1: .* does not exceed .* Choose from 0.2, 0.3"):
        screening.open_stream("s", model=graded, rule="enrich", share=1, store=memory_url)
    with pytest.raises(screening.InputError, match="no stream"):
        screening.get_stream("s", store=memory_url)
    with pytest.warns(screening.ScreeningWarning, match="so nobody is enrolled"):
        result = screening.screen(graded, arrivals, method="enrich", share=1)
    assert not result["enroll"].any()
    assert "no claim" in result.attrs["guarantee"]


@pytest.mark.parametrize("share", [0.1, 0.35, 40, 0, "0.4", math.nan])
def test_a_share_off_the_grid_is_refused(graded, arrivals, share):
    with pytest.raises(screening.InputError, match=r"--share: .* Choose from 0.2, 0.3, .*, 1\."):
        screening.screen(graded, arrivals, method="enrich", share=share)


def test_a_stream_with_no_share_to_offer_says_so_and_replays(model, arrivals, memory_url):
    harmful = with_rows(model, MARGINS, np.resize([-2.0, 1.0], 1000))
    with pytest.warns(screening.ScreeningWarning, match="No share's lower bound .* will enroll nobody"):
        stream = screening.open_stream("s", model=harmful, rule="enrich", store=memory_url)
    stream.decide_many(arrivals)
    assert screening.replay("s", store=memory_url).enrolled == 0


@pytest.mark.parametrize("change", [{"cutoff": -0.5}, {"low": 0.9}, {"share": 0.45}, {"p_value": 0.04}])
def test_replay_refuses_a_share_that_the_rows_do_not_give(graded, change):
    evidence = graded.evidence()
    terms = RULE.freeze(evidence, Choices(share=0.4))
    RULE.verify(terms, evidence)
    forged = replace(terms.rule, share=replace(terms.rule.share, **change))
    with pytest.raises(ValueError, match=r"calibration rows give|not a share"):
        RULE.verify(terms.model_copy(update={"rule": forged}), evidence)


def test_the_bound_is_in_the_outcomes_units_whatever_the_threshold(graded):
    raised = replace(graded, design=graded.design.model_copy(update={"threshold": 0.6}))
    for plain, share in zip(shares_of(graded), shares_of(raised), strict=True):
        assert (share.effect, share.low) == pytest.approx((plain.effect, plain.low))
        assert share.passed == (share.low > 0.6)
    assert [shares_of(raised)[k].passed for k in (0, 3)] == [True, False]


@pytest.mark.parametrize(("events", "warned"), [(12, True), (60, False)])
def test_a_share_with_few_events_is_warned_of(model, events, warned):
    outcomes = 0.2 - 2.0 * (np.arange(600) % (600 // events) == 0)
    evidence = with_rows(model, np.zeros(600), outcomes + 0.1).evidence()
    assert ("few events" in str(RULE.preview(evidence, Choices()).caution)) == warned


@pytest.mark.parametrize("case", ["10% binary at 2:1", "ranked the wrong way"])
def test_each_fixed_cut_keeps_its_own_error_rate_in_fitted_trials(case):
    trials = [cuts.null_trial(cuts.NULLS[case]._replace(rows=400), seed) for seed in range(100)]
    rates = {method: np.mean([trial[method] for trial in trials]) for method in cuts.METHODS}
    for method, (name, _) in cuts.METHODS.items():
        target = cuts.Q if "fdr" in rules.find(name).takes else 0.05
        assert rates[method] <= target + 2 * math.sqrt(target * (1 - target) / 100)
    assert rates["strata-fdr"] >= 0.03


def test_it_finds_most_of_the_benefit_in_a_noisy_trial():
    found = [
        cuts.net_benefits(truth, seed, ["enrich", "strata-fdr"])
        for truth in cuts.EFFECTS.values()
        for seed in range(12)
    ]
    for method in found[0]:
        assert 0.65 < np.mean([each[method] for each in found]) < 0.9
