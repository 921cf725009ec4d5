import numpy as np
import pytest
from scipy import stats

import screening
from screening.rules.choices import Choices
from screening.rules.strata_fdr import RULE
from tests.support.planning import with_rows

NOISE = np.resize([-1.0, 1.0], 300)


def strata_of(model, outcomes, fdr=0.15):
    evidence = with_rows(model, np.linspace(1, -1, 300), outcomes).evidence()
    return RULE.fit(evidence, Choices(fdr=fdr, strata=3)).strata.strata


@pytest.mark.parametrize(
    ("fdr", "p_values", "passed"),
    [
        (0.15, [0.149, 0.224, 0.449], 3),
        (0.15, [0.151, 0.001, 0.001], 0),
        (0.15, [0.001, 0.226, 0.001], 1),
        (0.15, [0.001, 0.001, 0.451], 2),
        # A failed stratum is not let in by the higher levels below it.
        (0.15, [0.2, 0.1, 0.1], 0),
        (0.4, [0.39, 0.49, 0.51], 2),
    ],
)
def test_each_stratum_meets_its_own_level_until_one_fails(model, fdr, p_values, passed):
    means = stats.t.isf(p_values, 99) / np.sqrt(99)
    strata = strata_of(model, np.repeat(means, 100) + NOISE, fdr)
    assert [each.p_value for each in strata] == pytest.approx(p_values)
    assert [each.passed for each in strata] == [True] * passed + [False] * (3 - passed)


@pytest.mark.parametrize("beneficial", [0, 1, 2])
def test_the_bound_is_nearly_met_wherever_the_benefit_ends(model, beneficial):
    rng, false = np.random.default_rng(beneficial), []
    means = np.repeat([1.0] * beneficial + [0.0] * (3 - beneficial), 100)
    for _ in range(1000):
        passed = sum(each.passed for each in strata_of(model, rng.normal(means)))
        false.append(max(passed - beneficial, 0) / max(passed, 1))
    assert 0.11 < np.mean(false) <= 0.15 + 2 * stats.sem(false)


def test_strata_with_an_fdr_is_this_rule(model, arrivals, memory_url):
    by_name = screening.screen(model, arrivals, method="strata-fdr", fdr=0.15)
    assert screening.screen(model, arrivals, method="strata", fdr=0.15).equals(by_name)
    status = screening.open_stream("s", model=model, rule="strata", fdr=0.15, store=memory_url).status()
    assert (status.rule, status.fdr, status.guarantee) == ("strata-fdr", 0.15, by_name.attrs["guarantee"])
    with pytest.raises(screening.InputError, match="--confidence does not apply"):
        screening.screen(model, arrivals, method="strata", fdr=0.15, confidence=0.9)


def test_in_a_simulation_strata_keeps_its_confidence():
    claims = screening.simulate(rule=["strata", "strata-fdr"], replications=2, workers=1).attrs["guarantees"]
    assert ["95% confidence" in claim for claim in claims] == [True, False]
