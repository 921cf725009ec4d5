import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import screening
from screening import rules
from screening.rules.addis import Addis
from screening.rules.bh import bh
from screening.rules.frozen_bh import frozen_bh
from screening.rules.geometric import Geometric
from screening.rules.lord import Lord
from screening.rules.stepper import Stepper, passes
from screening.rules.textbook import Textbook

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference/online_rules.csv", dtype=str).astype(float)
every_rule = pytest.mark.parametrize("name", rules.names("apply-rule"))
every_preset = pytest.mark.parametrize("preset", ["conformal", "textbook"])
MIXTURE = Geometric((0.7, 0.3), (0.9, 0.99))
GAMMAS = {
    MIXTURE: lambda t: 0.7 * 0.1 * 0.9 ** (t - 1) + 0.3 * 0.01 * 0.99 ** (t - 1),
    Textbook("log"): lambda t: 0.07720838 * math.log(max(t, 2)) / (t * math.exp(math.sqrt(math.log(t)))),
    Textbook("power"): lambda t: 0.4374901658 / t**1.6,
}


def mixed_p_values(count):
    rng = np.random.default_rng(0)
    return np.where(rng.random(count) < 0.3, rng.random(count) * 1e-4, rng.random(count)).tolist()


def state_after(rule, p_values):
    state = rule.start()
    for p_value in p_values:
        state = rule.advance(state, p_value, passes(p_value, rule.level(state)))
    return state


@every_rule
def test_textbook_rules_match_onlinefdr(name):
    result = screening.apply_rule(REFERENCE["p"], rule=name, fdr=0.15, preset="textbook")
    column = name.replace("-", "_")
    np.testing.assert_allclose(result["level"], REFERENCE[f"{column}_level"], rtol=1e-9)
    assert result["reject"].tolist() == (REFERENCE[f"{column}_reject"] == 1).tolist()


@pytest.mark.parametrize("name", ["lond", "lond-dep"])
@every_preset
def test_a_short_cut_gives_the_bits_that_a_stream_gets(name, preset):
    rule, p_values = rules.find(name).build(0.15, preset), mixed_p_values(3000)
    assert rule.run(p_values) == Stepper.run(rule, p_values)


def test_adjusted_p_values_match_r():
    np.testing.assert_allclose(bh(REFERENCE["p"].to_numpy()), REFERENCE["bh_adjusted"], rtol=1e-12)
    assert rules.find("bonferroni").adjust(np.array([0.01, 0.6])).tolist() == [0.02, 1.0]


@pytest.mark.parametrize("gamma", GAMMAS)
def test_lord_equals_its_formula_over_several_windows(gamma):
    levels, decisions = Lord(0.15, 0.05, gamma).run(mixed_p_values(800))
    formula, times = GAMMAS[gamma], np.flatnonzero(decisions) + 1
    assert len(times) > 100
    for t, level in enumerate(levels, 1):
        earned = sum((0.15 if j else 0.1) * formula(t - r) for j, r in enumerate(times) if r < t)
        assert level == pytest.approx(0.05 * formula(t) + earned, rel=1e-10)


@pytest.mark.parametrize("gamma", GAMMAS)
def test_addis_equals_its_formula_over_several_windows(gamma):
    p_values = mixed_p_values(1200)
    levels, decisions = Addis(0.15, 0.05, gamma, lam=0.25, tau=0.9).run(p_values)
    formula, times = GAMMAS[gamma], np.flatnonzero(decisions) + 1
    clock = np.cumsum([0] + [0.25 < p <= 0.9 for p in p_values]).tolist()
    assert clock[-1] > 512
    for t, level in enumerate(levels, 1):
        ticks = clock[t - 1]
        earned = sum(
            (0.15 if j else 0.1) * formula(1 + ticks - clock[r]) for j, r in enumerate(times) if r < t
        )
        assert level == pytest.approx(min(0.25, 0.65 * (0.05 * formula(1 + ticks) + earned)), rel=1e-10)


@every_rule
@every_preset
@pytest.mark.parametrize("history", [mixed_p_values(300), [0.0] * 400], ids=["mixed", "capped"])
def test_wealth_falls_by_each_level_that_is_spent(name, preset, history):
    rule = rules.find(name).build(0.15, preset)
    state = state_after(rule, history)
    ticking = (rule.lam + rule.tau) / 2 if isinstance(rule, Addis) else 1.0
    before, spent = rule.wealth(state), 0.0
    for _ in range(700):
        spent += rule.level(state)
        state = rule.advance(state, ticking, False)
    assert spent > 0
    assert before - rule.wealth(state) == pytest.approx(spent, rel=1e-9)


@pytest.mark.parametrize("name", ["lord", "lond", "lond-dep"])
def test_conformal_wealth_is_the_sum_of_all_future_levels(name):
    rule = rules.find(name).build(0.15)
    levels, _ = rule.run([1.0] * 100_000)
    assert rule.wealth(rule.start()) == pytest.approx(sum(levels), rel=1e-2)


@given(st.lists(st.floats(0, 1), max_size=60))
def test_textbook_lord_never_spends_more_than_it_has_earned(p_values):
    levels, decisions = rules.find("lord").build(0.15, "textbook").run(p_values)
    assert (np.cumsum(levels) <= 0.15 * np.maximum(np.cumsum(decisions), 1) + 1e-12).all()


@every_rule
@every_preset
def test_advancing_leaves_the_old_state_as_it_was(name, preset):
    rule = rules.find(name).build(0.15, preset)
    state = state_after(rule, mixed_p_values(50))
    before = rule.level(state), rule.wealth(state)
    assert rule.wealth(rule.advance(state, 0.0, True)) > before[1]
    assert (rule.level(state), rule.wealth(state)) == before


@every_rule
def test_conformal_state_does_not_grow(name):
    rule = rules.find(name).build(0.15)
    assert len(state_after(rule, mixed_p_values(3000)).balance) == len(rule.start().balance)


def test_frozen_bh_enrolls_nobody_when_bh_selects_nobody():
    assert frozen_bh(np.array([0.3, 0.9]), 0.15).run([0.0]) == ([0.0], [False])


def test_parameters_outside_the_theory_are_refused():
    with pytest.raises(ValueError, match="w0"):
        Lord(0.1, 0.2, MIXTURE)
    with pytest.raises(ValueError, match="sum to 1"):
        Geometric((0.7, 0.7), (0.5, 0.5))


def test_addis_asks_more_of_ones_own_p_values_than_saffron():
    said = {
        name: screening.apply_rule([0.5], rule=name, fdr=0.15).attrs["guarantee"]
        for name in rules.names("apply-rule")
    }
    assert [name for name in said if "uniformly conservative" in said[name]] == ["addis"]
