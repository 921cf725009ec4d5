import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import screening
from screening import rules
from screening.errors import InputError, ScreeningWarning
from screening.rules.choices import Choices
from screening.study.replication import Method, Protocol, Replication
from screening.study.scenarios import Scenario, columns
from screening.study.simulate import simulate

SMALL = {"learner": "linear", "arrivals": 100, "replications": 6, "workers": 1}


@pytest.fixture(scope="module")
def replication():
    """A trial large enough for the rules to start with U = 1, where the product draws nothing of its own."""
    protocol = Protocol(choices=Choices(fdr=0.3, deterministic=True), arrivals=300)
    return Replication(Scenario(trial_rows=5000, external_rows=0), "linear", protocol, 0)


@pytest.fixture(scope="module")
def cohort(replication):
    return {"id": [f"P{number}" for number in range(300)]} | columns(replication.inputs)


@pytest.mark.parametrize("rule", ["lord", "lond", "saffron", "addis", "strata"])
def test_a_simulated_stream_decides_as_a_real_one(replication, cohort, rule):
    target = {} if rule == "strata" else {"fdr": 0.3, "guarantee": "strict", "deterministic": True}
    stream = screening.open_stream(
        f"sim-{rule}", model=replication.model, rule=rule, store="memory://", **target
    )
    enroll, _ = replication.decide(Method(rule, "conformal", "strict"))
    assert 20 < enroll.sum() < 280
    assert stream.decide_many(cohort)["enroll"].tolist() == enroll.tolist()


@pytest.mark.parametrize("method", ["bh", "bonferroni", "none"])
def test_a_simulated_batch_decides_as_a_real_one(replication, cohort, method):
    real = screening.screen(replication.model, cohort, fdr=0.3, method=method, deterministic=True)
    enroll, _ = replication.decide(Method(method, "", "paper"))
    assert 20 < enroll.sum() < 280
    assert real["enroll"].tolist() == enroll.tolist()


def test_decisions_are_judged_against_the_truth(replication):
    share = replication.benefits.mean()
    assert replication.judge(np.ones(300, bool))[:3] == pytest.approx((300, 1 - share, 1))
    assert replication.judge(np.zeros(300, bool))[:3] == (0, 0, 0)


def test_the_numbers_depend_on_the_seed_and_not_on_the_workers():
    study = SMALL | {"scenario": ["linear", "plateau"], "replications": 7, "table": "replications"}
    alone = simulate(**study)
    pd.testing.assert_frame_equal(alone, simulate(**study | {"workers": 2}), check_exact=True)
    assert not alone.equals(simulate(**study, seed=1))


def test_a_setting_gives_the_same_numbers_in_any_company():
    alone = simulate(**SMALL, rule="lord")
    company = simulate(**SMALL, scenario=["rare", "linear"], rule=["frozen-bh", "lord"])
    pd.testing.assert_frame_equal(alone, company.tail(1).reset_index(drop=True), check_exact=True)


def test_learners_and_registries_are_compared_on_the_same_people():
    one = Replication(Scenario(), "linear", Protocol(), 3)
    other = Replication(Scenario(external_rows=0), "ridge", Protocol(), 3)
    assert np.array_equal(one.inputs, other.inputs)
    assert np.array_equal(one.model.trial.inputs, other.model.trial.inputs)


def test_results_are_the_means_of_the_replications():
    study = SMALL | {"scenario": "nonlinear", "rule": "bh", "learner": LinearRegression()}
    (result,), each = simulate(**study).itertuples(), simulate(**study, table="replications")
    assert result.learner == "LinearRegression()"
    assert (result.fdr, result.fdr_se) == pytest.approx((each.false_share.mean(), each.false_share.sem()))
    assert (result.power, result.power_se) == pytest.approx((each.power.mean(), each.power.sem()))
    assert (result.enrolled, result.nobody) == pytest.approx(
        (each.enrolled.mean(), (each.enrolled == 0).mean())
    )


def test_a_setting_that_does_not_apply_to_a_rule_does_not_repeat_it():
    both = {"preset": ["conformal", "textbook"], "guarantee": ["paper", "strict"]}
    results = simulate(**SMALL, **both, rule=["bh", "lord", "strata"])
    assert results.rule.tolist() == ["bh"] * 2 + ["lord"] * 4 + ["strata"]
    assert [claim.split(":")[0] for claim in results.attrs["guarantees"]] == [
        "BH",
        "BH",
        "LORD++",
        "LORD++",
        "Strata",
    ]


def test_wealth_grows_where_patients_benefit_and_drains_where_none_does():
    table = simulate(**SMALL, scenario=["linear", "no-effect"], table="wealth")
    assert set(table.rule) == set(rules.names("apply-rule")) - {"lond-dep"}
    wealth = table[table.rule == "lord"].set_index(["scenario", "arrival"]).wealth
    assert wealth["linear", 0] == wealth["no-effect", 0] == pytest.approx(0.15)
    assert wealth["no-effect", 100] < 0.1 < 0.5 < wealth["linear", 100]


def test_on_the_plateau_the_pseudo_cdf_is_half_the_oracles_and_the_papers_oracle_hides_it():
    """This is where the FDR nears 2q, so a pseudo-score CDF below the oracle's is the unsafe direction."""
    study = SMALL | {"learner": "ridge", "rule": "bh", "replications": 30, "table": "ordering"}
    last = simulate(**study, scenario="plateau").iloc[-1]
    # 2,400 calibration rows give each share a standard error of 0.01.
    assert [last.pseudo, last.oracle, last.individual] == pytest.approx([0.3, 0.6, 0.3], abs=0.03)


@pytest.mark.parametrize("score", ["clip", "residual"])
def test_in_the_linear_scenario_the_ordering_holds_for_small_p_values(score):
    table = simulate(**SMALL | {"replications": 20}, rule="bh", score=score, table="ordering")
    small = table[table.pseudo < 0.08]
    assert table.score.is_monotonic_increasing
    assert len(small) > 20
    assert (small.pseudo >= small.oracle).all()
    assert (small.pseudo - small.oracle).max() > 0.01


def test_trials_that_cannot_be_fitted_are_counted_and_left_out():
    with pytest.warns(ScreeningWarning, match=r"\d+ of 20 linear trials of 20 rows could not be fitted"):
        results = simulate(**SMALL | {"replications": 20}, trial_rows=20, rule="bh")
    assert 0 < results.replications[0] < 20


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "wcs"}, "Choose from bh"),
        ({"rule": []}, "--rule: the list is empty"),
        ({"preset": "fast"}, "--preset"),
        ({"guarantee": "loose"}, "--guarantee"),
        ({"learner": ["linear", "magic"]}, "^--learner"),
        ({"fdr": 15}, "write 0.15"),
        ({"replications": 1}, "--replications"),
        ({"arrivals": 0}, "--arrivals"),
        ({"workers": 0}, "--workers"),
        ({"seed": -1}, "--seed"),
        ({"threshold": float("inf")}, "^--threshold"),
        ({"table": "all"}, "--table"),
        ({"trial_rows": 4}, "No simulated trial of 4 rows"),
        ({"trial_rows": range(50, 99), "plots": "never"}, "too many to draw"),
    ],
)
def test_bad_settings_name_their_flag(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(**SMALL | settings)
