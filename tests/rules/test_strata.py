from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from screening.errors import InputError
from screening.rules import strata as by_strata
from screening.rules.choices import Choices
from screening.rules.strata import RULE
from screening.rules.strata_table import Strata
from tests.support.planning import with_rows


def fit_strata(model, count=3):
    return by_strata.fit_strata(model.evidence(), count)


def test_strata_pass_from_the_top_down_to_the_last_that_benefits(model):
    strata = fit_strata(model)
    assert [stratum.passed for stratum in strata.strata] == [True, True, False]
    assert sum(stratum.rows for stratum in strata.strata) == len(model.trial.effects)
    assert strata.cuts == pytest.approx(np.quantile(model.trial.margin_quantiles, [2 / 3, 1 / 3]))
    assert strata.level == 0.05


def test_a_candidate_is_enrolled_exactly_when_their_stratum_passed(model):
    strata = fit_strata(model)
    upper, lower = strata.cuts
    margins = np.array([99.0, np.nextafter(upper, 99), upper, np.nextafter(lower, 99), lower, -99.0])
    assert strata.locate(margins).tolist() == [0, 0, 1, 1, 2, 2]
    assert (margins > RULE.cut(RULE.fit(model.evidence(), Choices(strata=3)), model.evidence())).tolist() == [
        True
    ] * 4 + [False] * 2


def test_a_failed_stratum_stops_those_below_it(model):
    effects = np.linspace(-1, 1, 90)
    outcomes = np.where(effects > 1 / 3, 0, 5) + np.resize([-1.0, 1.0], 90)
    top, middle, _ = fit_strata(with_rows(model, effects, outcomes)).strata
    assert middle.p_value < 1e-10
    assert middle.p_adjusted == top.p_value == pytest.approx(0.5)
    assert not middle.passed


def test_a_symmetric_sample_in_equal_arms_gets_the_plain_t_test(model):
    half = np.random.default_rng(0).normal(size=20)
    outcomes = 0.3 + np.concatenate([half, -half])
    (stratum,) = fit_strata(with_rows(model, np.arange(40.0), outcomes), count=1).strata
    assert stratum.p_value == pytest.approx(stats.ttest_1samp(outcomes, 0, alternative="greater").pvalue)
    assert (stratum.low, stratum.high) == pytest.approx(
        stats.ttest_1samp(outcomes, 0).confidence_interval(0.9)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_ends_where_the_test_changes_its_answer(model, sign):
    rng = np.random.default_rng(1)
    effects, outcomes = np.arange(60.0), sign * rng.lognormal(size=60)

    def stratum(values):
        return fit_strata(with_rows(model, effects, values, allocation=2 / 3), count=1).strata[0]

    found = stratum(outcomes)
    assert stratum(outcomes - found.low).p_value == pytest.approx(0.05)
    assert stratum(found.high - outcomes).p_value == pytest.approx(0.05)


@pytest.mark.parametrize(("allocation", "sign"), [(2 / 3, 1), (1 / 3, -1)])
def test_the_size_holds_for_a_rare_outcome_in_unequal_arms_where_a_t_test_fails(model, allocation, sign):
    rng, passed, plain = np.random.default_rng(2), [], []
    for _ in range(1500):
        treated = rng.random(40) < allocation
        residuals = sign * ((rng.random(40) < 0.1) - rng.normal(0.1, 0.04, 40))
        outcomes = residuals / np.where(treated, allocation, allocation - 1)
        rows = with_rows(model, np.arange(40.0), outcomes, treated=treated, allocation=allocation)
        passed.append(fit_strata(rows, count=1).strata[0].passed)
        plain.append(outcomes.mean() / outcomes.std(ddof=1) * np.sqrt(40) > 1.685)
    # The standard error is 0.006.
    assert 0.015 < np.mean(passed) <= 0.05
    assert np.mean(plain) > 0.08


@pytest.mark.parametrize(
    ("values", "counts", "rows"),
    [
        ([1.0], [90], [90]),
        ([0.0, 1.0], [20, 70], [70, 20]),
        ([0.0, 1.0], [70, 20], [20, 70]),
        ([0.0, 1.0], [45, 45], [45, 45]),
        ([0.0, 1.0, 2.0], [25, 40, 25], [25, 40, 25]),
        ([0.0, 1.0], [85, 5], [90]),
    ],
)
def test_tied_effects_stay_together_and_leave_no_stratum_empty(model, values, counts, rows):
    strata = fit_strata(with_rows(model, np.repeat(values, counts), np.resize([1.0, 2.0, 3.0], 90)))
    assert [stratum.rows for stratum in strata.strata] == rows
    assert all(stratum.passed for stratum in strata.strata)


def test_strata_that_calibration_rows_barely_reach_are_joined(model):
    narrow = with_rows(model, np.linspace(-1, 1, 60), np.resize([1.0, 2.0, 3.0], 60))
    wide = replace(narrow, trial=narrow.trial._replace(margin_quantiles=np.linspace(-9, 9, 121)))
    assert [stratum.rows for stratum in fit_strata(wide, count=6).strata] == [30, 30]


@pytest.mark.parametrize(
    ("outcomes", "treated"),
    [(np.arange(9.0) + 50, None), (np.ones(30), None), (np.arange(30.0), np.ones(30))],
    ids=["few rows", "no spread", "one arm"],
)
def test_a_stratum_that_cannot_be_tested_enrolls_nobody(model, outcomes, treated):
    strata = fit_strata(with_rows(model, np.zeros(len(outcomes)), outcomes, treated=treated))
    (stratum,) = strata.strata
    assert (stratum.low, stratum.high, stratum.p_value, stratum.passed) == (None, None, 1.0, False)
    assert "not testable" in strata.text()


def test_each_row_is_held_to_its_own_threshold(model):
    own = replace(model, design=model.design.model_copy(update={"threshold_column": "x1"}))
    thresholds, noise = own.trial.inputs[:, 0], np.resize([-0.01, 0.01], len(own.trial.inputs))
    for gain in -0.01, 0.01:
        rows = replace(own, trial=own.trial._replace(pseudo_outcomes=thresholds + gain + noise))
        (stratum,) = fit_strata(rows, count=1).strata
        assert stratum.effect == pytest.approx(thresholds.mean() + gain)
        assert stratum.passed == (stratum.low > stratum.threshold) == (gain > 0)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_unit_of_the_outcome_does_not_matter(model, scale):
    scaled = replace(model, trial=model.trial._replace(pseudo_outcomes=model.trial.pseudo_outcomes * scale))
    p_values = [[stratum.p_value for stratum in fit_strata(each).strata] for each in (model, scaled)]
    assert p_values[0] == pytest.approx(p_values[1])


def test_strata_survive_json_and_refuse_cuts_that_do_not_fit(model):
    strata = fit_strata(model)
    assert Strata.model_validate_json(strata.model_dump_json()) == strata
    for cuts in strata.cuts[:1], strata.cuts[::-1]:
        with pytest.raises(ValueError, match="the cuts must fall"):
            Strata.model_validate(strata.model_dump() | {"cuts": cuts})


@pytest.mark.parametrize("count", [0, -1, 21, 2.5, "3", True, None])
def test_a_bad_count_is_refused_by_its_flag(model, count):
    with pytest.raises(InputError, match=r"--strata: .* from 1 to 20"):
        fit_strata(model, count)
