import numpy as np
import pytest

from screening.errors import InputError
from screening.study.scenarios import SCENARIOS, Scenario

# Means over this many rows have a standard error below 0.01.
MANY = 60_000


def drawn(part, **settings):
    scenario = Scenario(trial_rows=MANY, external_rows=MANY, **settings)
    return scenario, getattr(scenario, part)(np.random.default_rng(0))


def residuals(scenario, rows, sign=1):
    return rows["y"] - (0.5 + rows["x1"] + rows["x2"]) - sign * rows["arm"] * scenario.effects(rows)


@pytest.mark.parametrize(
    ("name", "noise", "effect"),
    [
        ("linear", None, 5.1),
        ("nonlinear", None, 4.65),
        ("nonlinear", 0.6, 4.95),
        ("nonlinear", "varying", 4.75),
        ("rare", None, 2.0),
        ("plateau", None, 3.0),
        ("no-effect", None, 0.0),
        ("noisy", None, 0.5),
    ],
)
def test_effects_at_one_point_are_those_worked_by_hand(name, noise, effect):
    assert Scenario(name, noise=noise).effects({"x1": [0.5], "x2": [1.0]}) == pytest.approx([effect])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_trial_has_the_stated_effect_noise_and_allocation(name):
    scenario, trial = drawn("trial", name=name, allocation=2 / 3)
    assert trial["arm"].mean() == pytest.approx(2 / 3, abs=0.01)
    assert residuals(scenario, trial).mean() == pytest.approx(0, abs=0.015)
    assert residuals(scenario, trial).std() == pytest.approx(SCENARIOS[name][1], rel=0.02)
    assert len(set(trial["id"])) == MANY


def test_varying_noise_follows_the_effect():
    scenario, trial = drawn("trial", name="plateau", noise="varying")
    benefits = trial["x1"] > 0.2
    assert residuals(scenario, trial)[benefits].std() == pytest.approx(0.45, rel=0.02)
    assert residuals(scenario, trial)[~benefits].std() == pytest.approx(0.5, rel=0.02)


def test_a_binary_outcome_has_its_base_rate_and_effects_are_differences_in_risk():
    scenario, trial = drawn("trial", name="plateau", base_rate=0.1)
    control, treated = trial["y"][trial["arm"] == 0], trial["y"][trial["arm"] == 1]
    assert set(trial["y"]) == {0, 1}
    assert control.mean() == pytest.approx(0.1, abs=0.006)
    assert treated.mean() - control.mean() == pytest.approx(scenario.effects(trial).mean(), abs=0.01)


def test_shift_moves_the_registry_towards_low_covariates():
    _, registry = drawn("registry", shift=0.8)
    # A tilt of exp(−0.8·x) alone would give −0.26, and the logistic model's saturation takes a tenth off.
    assert [registry["x1"].mean(), registry["x2"].mean()] == pytest.approx([-0.23, -0.23], abs=0.015)
    assert registry["arm"].mean() == pytest.approx(0.4, abs=0.01)


def test_drift_lowers_half_of_the_registrys_controls_and_nobody_else():
    scenario, registry = drawn("registry", noise=0, drift=0.8)
    off = residuals(scenario, registry).round(9)
    assert set(off[registry["arm"] == 1]) == {0}
    assert set(off[registry["arm"] == 0]) == {0, -0.8}
    assert off[registry["arm"] == 0].mean() == pytest.approx(-0.4, abs=0.01)


def test_an_opposite_registry_leaves_the_trial_alone():
    assert residuals(*drawn("registry", noise=0, opposite=True), sign=-1) == pytest.approx(0, abs=1e-9)
    assert residuals(*drawn("trial", noise=0, opposite=True)) == pytest.approx(0, abs=1e-9)


def test_no_external_rows_means_no_registry():
    assert Scenario(external_rows=0).registry(np.random.default_rng(0)) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "cubic"}, "Choose from linear"),
        ({"trial_rows": 2.5}, "--trial-rows"),
        ({"allocation": 2}, "--allocation"),
        ({"noise": "loud"}, "--noise"),
        ({"shift": float("nan")}, "--shift"),
        ({"base_rate": 10}, "--base-rate"),
        ({"base_rate": 0.1, "noise": 0.3}, "Drop --noise"),
    ],
)
def test_bad_settings_name_their_flag(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)
