import json
import shlex

import numpy as np
import pytest

import screening
from screening.errors import InputError
from screening.rules.choices import Choices
from screening.rules.forecast import Forecaster
from screening.study.plan.claims import answer
from screening.study.plan.frontier import Average, frontier
from screening.study.plan.ranking import rank
from screening.study.plan.sizes import Sizing
from tests.support.commands import run
from tests.support.planning import evidence_of, fit_noisy, noisy_trial, with_rows, with_top_responders

QUICK = {"horizon": 20}


def table(rows=1200, seed=0, **shape):
    return noisy_trial(np.random.default_rng(seed), rows, **shape)


def words(planned):
    return " ".join(str(planned).split())


def binary():
    rows = table(4000, effect=0.3, slope=0.6)
    return fit_noisy(rows | {"y": (rows["y"] < 1).astype(int)}, lower_is_better=True)


def censored():
    rows, ends = table(effect=-0.1, slope=0.8), np.random.default_rng(1).uniform(0, 8, 1200)
    times = np.exp(rows["y"] / 2)
    rows |= {"y": np.minimum(times, ends), "died": (times <= ends).astype(int)}
    return fit_noisy(rows, event="died", rmst_horizon=3)


def subgroups():
    rows = table(600, effect=0, slope=5)
    return fit_noisy(rows | {"site": np.resize(["a", "b"], 600)}, subgroup_column="site")


def own_thresholds():
    rows = table(effect=0.5, slope=0.6)
    return fit_noisy(rows | {"cost": np.resize([0.2, 0.4, 0.6], 1200)}, threshold_column="cost")


TRIALS = {
    "clear": (lambda: fit_noisy(table(effect=0, slope=5)), "enrich", "patient"),
    "noisy": (lambda: fit_noisy(table(effect=0.1, slope=0.5)), "enrich", "stratum"),
    "everyone gains": (lambda: fit_noisy(table(slope=0)), "all comers", "stratum"),
    "everyone gains, some more": (
        lambda: fit_noisy(table(4000, effect=0.8, slope=0.25)),
        "all comers",
        "stratum",
    ),
    "threshold": (lambda: fit_noisy(table(effect=0.5, slope=0.5), threshold=0.5), "enrich", "stratum"),
    "own thresholds": (own_thresholds, "enrich", "stratum"),
    "binary": (binary, "enrich", "stratum"),
    "censored": (censored, "enrich", "stratum"),
    "subgroups": (subgroups, "enrich", "patient"),
    "0/100": (
        lambda: fit_noisy(table(effect=0.1, slope=0.5), external=table(seed=1, slope=0.5), split="0/100"),
        "enrich",
        "stratum",
    ),
    "harm": (lambda: fit_noisy(table(effect=-0.5, slope=0)), "nothing", None),
    "tiny": (lambda: fit_noisy(table(24, effect=0, slope=0)), "nothing", None),
}


@pytest.mark.parametrize("name", TRIALS)
def test_the_plan_fits_one_screen_and_its_command_opens_what_it_promises(name, tmp_path, monkeypatch):
    make, verdict, about = TRIALS[name]
    monkeypatch.chdir(tmp_path)
    make().save("it's a.model")
    planned = screening.plan("it's a.model", horizon=60)
    lines = str(planned).splitlines()
    commands = [line for line in lines if line.lstrip().startswith("screening ")]
    assert len(lines) <= 42
    assert max(len(line) for line in lines if line not in commands) <= 100
    assert [line[0] for line in lines if line.endswith("?")] == ["1", "2", "3"]
    assert (planned.verdict, planned.advised and planned.advised.about) == (verdict, about)
    assert ("no enrichment" in words(planned)) == (verdict == "all comers")
    assert ("Makarov" in words(planned)) != planned.claims[0].supported
    assert len(commands) == (about is not None)
    if commands:
        opened = json.loads(run(*shlex.split(commands[0])[1:], "--json").stdout)
        assert opened["guarantee"] == planned.advised.statement
        fresh = table(300, seed=9) | {"site": np.resize(["a", "b"], 300), "cost": np.full(300, 0.4)}
        enrolled = screening.get_stream("next-trial").decide_many(fresh).enroll.mean()
        assert enrolled == pytest.approx(planned.advised.share, abs=0.15)


def test_with_no_ranking_a_benefit_on_average_points_to_all_comers():
    planned = screening.plan(TRIALS["everyone gains"][0](), **QUICK)
    assert planned.ranking.p_value > 0.05
    assert "support a trial of all comers. That does not show that everyone benefits." in words(planned)
    assert planned.claims[-1].options == {"share": 1}
    # A shift of 0.55 standard deviations parts two normal distributions by 0.22 at most.
    assert 10 < int(words(planned).split("That is roughly ")[1].split("%")[0]) < 40


def test_a_lucky_run_of_responders_at_the_top_does_not_decide_the_advice(model):
    outcomes = np.random.default_rng(0).normal(0.5, 2, 400)
    outcomes[:10] = [1] * 7 + [-1] * 3
    planned = screening.plan(with_rows(model, np.linspace(1, 0, 400), outcomes), **QUICK)
    assert planned.claims[0].supported
    assert planned.advised.about != "patient"
    assert "out of reach for all but 2%" in words(planned)


def test_a_constant_model_ranks_nobody(model):
    flat = with_rows(model, np.ones(400), np.random.default_rng(0).normal(1, 2, 400))
    planned = screening.plan(flat, **QUICK)
    assert "predicts the same benefit for everyone" in planned.findings[0]
    assert ([row.share for row in planned.frontier], planned.verdict) == ([1], "all comers")


def test_a_model_that_ranks_the_wrong_way_is_said_to(model):
    margins = np.linspace(-1, 1, 400)
    wrong = with_rows(model, margins, np.random.default_rng(0).normal(-margins))
    assert "those ranked higher gained less" in screening.plan(wrong, **QUICK).findings[0]


def test_lower_is_better_mirrors_the_plan():
    rows = table(effect=0.2, slope=0.5)
    higher = screening.plan(fit_noisy(rows), **QUICK)
    lower = screening.plan(fit_noisy(rows | {"y": -rows["y"]}, lower_is_better=True), **QUICK)
    assert str(lower) == str(higher).replace("rise in y", "fall in y") != str(higher)


def test_a_threshold_moves_what_passes_and_leaves_effects_in_the_outcomes_units():
    rows = table(effect=0.5, slope=0.5)
    plain, raised = (screening.plan(fit_noisy(rows, threshold=each), **QUICK) for each in (0, 0.5))
    for before, after in zip(plain.frontier, raised.frontier, strict=True):
        assert (after.effect, after.low, after.patients) == pytest.approx(
            (before.effect, before.low, before.patients)
        )
        assert after.passed == (after.low > 0.5)
    assert plain.frontier[-1].passed > raised.frontier[-1].passed
    assert [row[1] for row in plain.frontier_table()] == [row[1] for row in raised.frontier_table()]


def test_a_rule_that_refuses_the_design_is_left_out_with_its_reason():
    planned = screening.plan(subgroups(), **QUICK)
    assert "cutoff" not in {each.rule for each in (*planned.forecasts, *planned.claims)}
    assert "a cut for each subgroup does not bound the FDR" in words(planned)
    assert "Checked by simulation, not proven" in words(planned)


def test_strict_is_advised_where_it_costs_little_and_paper_with_its_risk_where_it_does_not(model):
    assert screening.plan(model, **QUICK).advised.options == {"fdr": 0.15, "guarantee": "strict"}
    marginal = screening.plan(with_top_responders(model, 12), **QUICK)
    assert marginal.advised.options == {"fdr": 0.15}
    assert "can reach 30%" in marginal.advice[-1]


def test_the_options_reach_the_command():
    model = TRIALS["noisy"][0]()
    planned = screening.plan(model, fdr=0.1, strata=4, confidence=0.9, **QUICK)
    assert planned.command.endswith("--model trial.model --rule strata-fdr --fdr 0.1 --strata 4")
    for claim in planned.claims[1:]:
        options = {"model": model, "store": "memory://", "rule": claim.rule, **claim.options}
        assert screening.open_stream(f"planned-{claim.about}", **options).guarantee == claim.statement


def test_with_no_effect_the_advice_goes_ahead_less_often_than_some_claim_passes():
    rng, passes, advised = np.random.default_rng(0), [], []
    for _ in range(300):
        evidence = evidence_of(rng.random(90), rng.normal(size=90), rng.random(90) < 0.5)
        shares = frontier(evidence, 0.95, Sizing())
        average = Average.model_construct(low=shares[-1].low, threshold=0)
        found = answer(
            Forecaster(evidence), Choices(fdr=0.15), Sizing(), rank(evidence, 0.95), average, shares
        )
        passes.append(any(claim.supported for claim in found.claims))
        advised.append(found.advised is not None)
    assert 0.04 < np.mean(advised) < 0.13 < np.mean(passes) < 0.24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fdr": 15}, "--fdr"),
        ({"horizon": 0}, "--horizon"),
        ({"preset": "bold"}, "--preset"),
        ({"strata": 0}, "--strata"),
        ({"confidence": 0.05}, "--confidence"),
        ({"power": 90}, "--power.*write 0.9"),
        ({"power": 0.2}, "--power.*Did you mean 0.8"),
        ({"power": "high"}, "--power"),
        ({"alpha": 0.95}, "--alpha.*Did you mean 0.05"),
        ({"alpha": float("nan")}, "--alpha"),
    ],
)
def test_a_bad_option_is_refused_by_its_flag(model, options, message):
    with pytest.raises(InputError, match=message):
        screening.plan(model, **options)


def test_the_command_prints_the_same_plan_and_the_forecasts_on_request(model_path):
    planned = screening.plan(model_path, fdr=0.15, power=0.8, alpha=0.01, **QUICK)
    arguments = "plan", model_path, "--horizon", 20, "--power", 0.8, "--alpha", 0.01
    assert run(*arguments).stdout == f"{planned}\n"
    assert "80% power at a two-sided 0.01" in words(planned)
    assert run(*arguments, "--forecasts").stdout == f"{planned}\n\n{planned.details()}\n"
    assert json.loads(run(*arguments, "--json").stdout) == planned.model_dump(mode="json")
