"""Small versions of scripts/validate. Each bound has a floor, so that enrolling nobody fails too."""

import runpy
import sys
from pathlib import Path

import pytest

from screening.study.simulate import simulate

SCRIPT = Path(__file__).parents[2] / "scripts" / "validate"
Q = 0.15
FDR_RULES = ["bh", "bonferroni", "frozen-bh", "lond", "lond-dep", "lord", "saffron", "addis"]


def study(**settings):
    return simulate(fdr=Q, workers=1, **settings).set_index("rule")


@pytest.mark.parametrize(
    ("scenario", "fdr", "power"), [("linear", 0.12, 1.0), ("nonlinear", 0.07, 0.94), ("rare", 0.10, 0.86)]
)
def test_bh_reproduces_the_baseline_and_each_stream_has_its_share_of_the_power(scenario, fdr, power):
    shares = {"frozen-bh": 0.97, "lord": 0.85, "saffron": 0.7, "addis": 0.7}
    if scenario == "rare":
        shares = {"frozen-bh": 0.95, "lord": 0.35, "saffron": 0.3, "addis": 0.3}
    results = study(scenario=scenario, rule=["bh", *shares], replications=60)
    bh = results.loc["bh"]
    assert bh.fdr == pytest.approx(fdr, abs=3 * bh.fdr_se + 0.005)
    assert bh.power == pytest.approx(power, abs=3 * bh.power_se + 0.005)
    for rule, share in shares.items():
        each = results.loc[rule]
        assert share * bh.power - 2 * each.power_se <= each.power <= bh.power + 2 * each.power_se
        assert each.fdr <= Q + 2 * each.fdr_se


def test_textbook_rules_starve():
    results = study(rule=["lord", "lond"], preset="textbook", replications=30)
    assert 0.001 < results.power.max() < 0.12


def test_on_the_plateau_the_papers_guarantee_gives_twice_the_target():
    bh = study(scenario="plateau", rule="bh", replications=60).loc["bh"]
    assert Q + 3 * bh.fdr_se < bh.fdr <= 2 * Q + 2 * bh.fdr_se


@pytest.mark.parametrize(
    ("design", "floor"),
    [
        ({}, 0.09),
        ({"allocation": 2 / 3}, 0.01),
        ({"drift": 0.8, "shift": 0.8}, 0.09),
        ({"opposite": True}, 0.05),
    ],
    ids=str,
)
def test_strict_holds_the_fdr_on_the_plateau(design, floor):
    results = study(
        scenario="plateau", rule=FDR_RULES, guarantee="strict", arrivals=300, replications=40, **design
    )
    assert (results.fdr <= Q + 2 * results.fdr_se).all()
    assert results.fdr["bh"] >= floor


@pytest.mark.parametrize("base_rate", [None, 0.3])
def test_strict_holds_the_fdr_when_nobody_benefits(base_rate):
    quick = {"learner": "linear", "external_rows": 0, "arrivals": 100, "replications": 200}
    results = study(scenario="no-effect", rule=FDR_RULES, guarantee="strict", base_rate=base_rate, **quick)
    assert (results.fdr <= Q + 2 * results.fdr_se).all()
    assert (results.fdr[["bh", "lord"]] >= Q / 3).all()
    assert results.power.isna().all()


@pytest.mark.parametrize(("rate", "status"), [(0.15, 0), (0.9, 1)])
def test_the_script_fails_when_a_bound_is_missed_and_only_then(monkeypatch, capsys, rate, status):
    monkeypatch.setattr("screening.rules.fdr.working_rate", lambda *_: rate)
    monkeypatch.setattr(sys, "argv", ["validate", "sizes", "--replications", "3", "--workers", "1"])
    assert runpy.run_path(str(SCRIPT))["main"]() == status
    assert ("MISS" in capsys.readouterr().out) == bool(status)
