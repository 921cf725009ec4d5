"""What every rule must do. A new line in `rules.RULES` is tested here, and needs a floor for its power."""

import numpy as np
import pandas as pd
import pytest

import screening
from screening import rules
from screening.rules.choices import Choices
from screening.study.replication import Method, Protocol, Replication
from screening.study.scenarios import Scenario, columns

Q = 0.15
ARRIVALS = 100
POWER_FLOORS = {
    "bh": 0.98,
    "bonferroni": 0.15,
    "none": 0.98,
    "wcs": 0.98,
    "lord": 0.9,
    "lond": 0.7,
    "lond-dep": 0.25,
    "saffron": 0.85,
    "addis": 0.85,
    "frozen-bh": 0.98,
    "strata": 0.9,
    "cutoff": 0.98,
    "strata-fdr": 0.9,
    "enrich": 0.95,
}
REFERENCE = Scenario().candidates(np.random.default_rng(4), 200)
# A value other than the default, for each choice.
GIVEN = {
    "preset": "textbook",
    "fdr": Q,
    "guarantee": "strict",
    "confidence": 0.9,
    "strata": 2,
    "share": 1.0,
    "reference": REFERENCE,
    "weighted": True,
    "both_directions": True,
}

every_rule = pytest.mark.parametrize("name", rules.names())


def needs(name):
    """The fewest keywords that a rule runs with."""
    rule = rules.find(name)
    reference = {"reference": REFERENCE} if "reference_p_values" in getattr(rule, "stores", ()) else {}
    return ({"fdr": Q} if "fdr" in rule.takes else {}) | reference


def trials(name, count, rows=200):
    protocol = Protocol(choices=Choices(fdr=Q, horizon=ARRIVALS), arrivals=ARRIVALS, seed=5)
    return [
        Replication(Scenario(name, rows, external_rows=0), "linear", protocol, index)
        for index in range(count)
    ]


@pytest.fixture(scope="module")
def null_trials():
    return trials("no-effect", 300)


@pytest.fixture(scope="module")
def clear_trials():
    return trials("linear", 40, rows=500)


def enrolled(name, trial, guarantee):
    if name in rules.names("simulate"):
        return trial.decide(Method(name, guarantee=guarantee))[0]
    cohort = {"id": range(ARRIVALS), **columns(trial.inputs)}
    return screening.screen(trial.model, cohort, method=name, fdr=Q, guarantee=guarantee).enroll.to_numpy()


def test_the_error_rate_has_a_ceiling_and_is_not_idle(null_trials, subtests):
    for name in rules.names():
        rule = rules.find(name)
        # Nobody benefits, so a run that enrolls anyone is wholly wrong.
        error = np.mean if "each candidate" in getattr(rule, "bounds", "") else np.any
        rate = np.mean([error(enrolled(name, trial, "strict")) for trial in null_trials])
        ceiling = Q if "fdr" in rule.takes else 0.05
        with subtests.test(name):
            assert rate <= ceiling + 2 * np.sqrt(ceiling * (1 - ceiling) / len(null_trials))
            # `cutoff` spends its error only where some do benefit, as test_cutoff.py shows.
            assert rate >= ceiling / 5 or name == "cutoff"


def test_the_power_has_a_floor_and_few_of_the_enrolled_are_harmed(clear_trials, subtests):
    for name in rules.names():
        outcomes = [trial.judge(enrolled(name, trial, "paper")) for trial in clear_trials]
        with subtests.test(name):
            assert np.mean([each.power for each in outcomes]) >= POWER_FLOORS[name]
            # Four in ten are harmed. Only a bound on the FDR among patients promises to leave them out.
            bounded = rules.find(name).about == "patient" and name != "none"
            assert np.mean([each.false_share for each in outcomes]) <= (Q if bounded else 0.25)


@pytest.mark.parametrize("name", rules.names("open"))
def test_the_log_replays_and_a_cohort_fares_as_a_stream_does(name, model, arrivals, memory_url, tmp_path):
    stream = screening.open_stream("s", model=model, rule=name, seed=1, store=memory_url, **needs(name))
    decided = stream.decide_many(arrivals)
    stream.export(tmp_path / "log")
    verified = screening.replay(tmp_path / "log")
    assert 0 < verified.enrolled == decided["enroll"].sum() < len(arrivals)
    assert verified.guarantee == stream.guarantee
    if name in rules.names("batch"):
        cohort = screening.screen(model, arrivals, method=name, **needs(name))
        assert cohort["enroll"].equals(decided["enroll"])
        pd.testing.assert_series_equal(cohort["p_adjusted"], decided["p_value"], check_names=False)
        assert cohort.attrs["guarantee"] == stream.guarantee


@every_rule
def test_a_choice_outside_the_proof_is_refused(name, model, arrivals, memory_url):
    assert set(GIVEN) == set(Choices._fields[2:])
    for option in set(GIVEN) - rules.find(name).takes:
        keywords = needs(name) | {option: GIVEN[option]}
        if rules.find(name).form(Choices(fdr=keywords.get("fdr"))) != name:
            continue
        refused = f"--{option.replace('_', '-')} does not apply"
        if name in rules.names("batch") and option not in ("preset", "reference"):
            with pytest.raises(screening.InputError, match=refused):
                screening.screen(model, arrivals, method=name, **keywords)
        if name in rules.names("open") and option != "both_directions":
            with pytest.raises(screening.InputError, match=refused):
                screening.open_stream("s", model=model, rule=name, store=memory_url, **keywords)


def test_each_rule_has_its_own_name_and_claim(model):
    found = [rules.find(name) for name in rules.names()]
    assert tuple(rule.name for rule in found) == rules.names()
    claims = {rule.claim(rule.narrow(Choices(fdr=Q), model.design), model.design) for rule in found}
    assert len(claims) == len(found)
