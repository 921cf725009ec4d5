from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import screening
from screening.rules.choices import Choices
from screening.rules.cutoff import RULE
from tests.support.planning import with_rows, with_top_responders


def cut_of(model, fdr, **choices):
    return RULE.preview(model.evidence(), Choices(fdr=fdr, **choices)).cut


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=1, max_size=40), st.floats(0.05, 0.9))
def test_the_cut_and_the_p_values_are_those_of_the_definition(model, rows, fdr):
    margins, responds = map(np.array, zip(*rows, strict=True))
    calibrated = with_rows(model, 1.0 * margins, 1.0 * responds)
    ratios = {
        t: (1 + np.sum(~responds & (margins > t))) / (1 + np.sum(margins > t)) for t in [-np.inf, *margins]
    }
    assert cut_of(calibrated, fdr) == min((t for t in ratios if ratios[t] <= fdr), default=np.inf)
    candidates = np.arange(-1, 10, 0.5)
    steps = RULE.steps(RULE.fit(calibrated.evidence(), Choices(fdr=fdr)), calibrated.evidence())
    assert steps.at(candidates).tolist() == [min(ratios[t] for t in ratios if t < s) for s in candidates]


def test_the_bound_is_nearly_met_when_the_lower_half_are_all_non_responders(model):
    rng, false = np.random.default_rng(0), []
    for _ in range(2000):
        margins = rng.random(400)
        cut = cut_of(with_rows(model, margins, margins - 0.5), 0.15)
        false.append((0.5 - cut) / (1 - cut))
    # The standard error is 0.0007.
    assert 0.144 < np.mean(false) <= 0.15


def test_a_run_of_responders_at_the_top_must_be_long_enough_to_count(model):
    assert cut_of(with_top_responders(model, 5), 0.15) == np.inf
    assert cut_of(with_top_responders(model, 6), 0.15) == np.linspace(1, -1, 99)[6]


def test_strict_runs_at_half_the_rate_and_adjusts_to_the_target(model, arrivals):
    strict = screening.screen(model, arrivals, method="cutoff", fdr=0.2, guarantee="strict")
    paper = screening.screen(model, arrivals, method="cutoff", fdr=0.1)
    assert strict["enroll"].equals(paper["enroll"])
    assert strict["p_adjusted"].tolist() == (2 * paper["p_value"]).tolist()
    assert strict["enroll"].equals(strict["p_adjusted"] <= 0.2)


def test_each_candidate_is_held_to_their_own_threshold(model, arrivals):
    own = replace(model, design=model.design.model_copy(update={"threshold_column": "x1"}))
    result = screening.screen(own, arrivals, method="cutoff", fdr=0.15)
    assert result["enroll"].equals(result["effect"] - arrivals["x1"] > cut_of(own, 0.15))
    assert 0.3 < result["enroll"].mean() < 0.8


def test_subgroups_are_refused(mixed_model, arrivals):
    grouped = replace(mixed_model, design=mixed_model.design.model_copy(update={"subgroup_column": "site"}))
    with pytest.raises(screening.InputError, match="a cut for each subgroup does not bound the FDR"):
        screening.screen(grouped, arrivals.assign(site="north"), method="cutoff", fdr=0.15)


def test_the_whole_trial_calibrating_rescues_strict_power_when_benefit_is_rare():
    study = {"scenario": "rare", "rule": "cutoff", "guarantee": "strict", "replications": 40, "workers": 1}
    assert 0.01 < screening.simulate(**study).power[0] < 0.25
    assert 0.55 < screening.simulate(**study, split="0/100").power[0] < 0.85


@pytest.mark.parametrize(
    ("responders", "advice"),
    [
        (7, "--rule cutoff --fdr 0.15 would enroll about 8%, with a claim about each patient"),
        (0, "screening plan"),
    ],
)
def test_a_stream_that_would_starve_names_a_rule_that_would_not(model, memory_url, responders, advice):
    with pytest.warns(screening.ScreeningWarning, match=f"enroll nobody.*{advice}") as warned:
        screening.open_stream("s", model=with_top_responders(model, responders), fdr=0.15, store=memory_url)
    assert ("--rule" in str(warned[-1].message)) == bool(responders)
