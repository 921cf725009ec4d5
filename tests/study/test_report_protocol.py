import math
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import screening
from screening import rules
from screening.cli import main
from screening.errors import InputError
from screening.rules.choices import Choices
from screening.rules.forecast import Forecaster
from screening.study.report import protocol
from screening.study.report.outlook import Outlook
from screening.study.scenarios import Scenario
from tests.support.reports import figures, paragraph, prose

ROLES = {"treatment": "arm", "outcome": "y", "covariates": ["x1", "x2"], "learner": "linear"}


@pytest.fixture
def written(tmp_path):
    def write(model, **options):
        screening.report(model, out=tmp_path / "report.html", horizon=20, force=True, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def outlook_of(model, name, **options):
    rule = rules.find(name)
    choices = rule.narrow(Choices(horizon=50, fdr=0.15, **options), model.design)
    return Outlook.of(rule, choices, Forecaster(model.evidence(), 50, steps=1000))


def shifted(effect, rows=400):
    """A trial in which treatment adds `effect` for everyone."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x1", "x2"]).assign(arm=np.arange(rows) % 2)
    return table.assign(y=effect * table.arm + rng.normal(size=rows))


@pytest.mark.parametrize("name", rules.names())
def test_every_rules_paragraph_has_the_data_the_hash_the_claim_and_the_stop_and_no_flag(model, name):
    outlook = outlook_of(model, name)
    for target in None, 5:
        text = protocol.paragraph(model, outlook, target)
        parts = "trial of 400 ", model.sha256, outlook.rule.method, outlook.preview.claim, "assumes", " stops"
        places = [text.index(part) for part in parts]
        assert places == sorted(places)
        assert not re.search(r"--|`|\bNone\b|\bnan\b|\binf\b", text)
    assert ("That takes" in text) == outlook.reliable


def test_a_forecast_is_not_stretched_to_a_target_beyond_it(model):
    wealth, fixed = outlook_of(model, "lord"), outlook_of(model, "cutoff")
    assert wealth.screened_for(10) == math.ceil(10 / wealth.share)
    assert "does not show that so many will be enrolled" in protocol.paragraph(model, wealth, 1000)
    assert f"about {math.ceil(1000 / fixed.share):,} candidates" in protocol.paragraph(model, fixed, 1000)


@pytest.mark.parametrize("name", ["cutoff", "strata", "strata-fdr", "enrich", "lord"])
def test_the_paragraph_claims_what_the_stream_does_also_of_refilling(model, name, tmp_path):
    options = {"fdr": 0.15} if "fdr" in rules.find(name).takes else {}
    stream = screening.open_stream(
        name, model=model, rule=name, target=50, store=f"sqlite:///{tmp_path}/s.db", **options
    )
    text = protocol.paragraph(model, outlook_of(model, name), 50)
    assert stream.guarantee.partition(" Enrollment stops")[0] in text
    assert ("approximate if withdrawal" in text) == ("approximate if withdrawal" in stream.guarantee)


def test_a_report_on_one_rule_opens_with_its_conclusion_and_names_no_other_rule(model, arrivals, written):
    page = written(model, rule="enrich", share=0.7, target=70, cohort=arrivals)
    assert re.findall("<h2>(.*?)</h2>", page)[:4] == [
        "Conclusion",
        "For the protocol",
        "Who is enrolled",
        "The frontier",
    ]
    text, batch = prose(page), screening.screen(model, arrivals, method="enrich", share=0.7)
    assert "This rule enrolls about 70% of candidates." in text
    assert batch.attrs["guarantee"] in paragraph(page)
    assert "takes about 100 candidates" in paragraph(page)
    assert f"enrolls {batch.enroll.sum()} of the 200 candidates" in text
    assert "enrolled (112) not enrolled (48)" in text
    assert "carries no guarantee" in text
    assert not re.search(r"\bBH\b|LORD|[Ss]trat|FDR|--", text)
    row = next(row for row in screening.plan(model, horizon=20).frontier if row.share == 0.7)
    assert f"randomise {row.patients} of about {row.screened} screened" in text
    assert f"randomise {row.patients_low} of about {row.screened_low} screened" in text
    assert {"estimate", "lower bound", "threshold", "share enrolled"} <= set(figures(page)[0])


def test_a_rule_without_a_fixed_cut_is_described_at_its_forecast_share(model, arrivals, written):
    text = prose(written(model, rule="lord", cohort=arrivals))
    share, described = re.search(r"enrolls about (\d+)%.*enrolled \((\d+)\) not", text).groups()
    assert int(described) / 160 == pytest.approx(int(share) / 100, abs=0.01)
    assert all(
        each in text for each in ("no fixed cut", "not proven", "an illustration", "No target was given")
    )


def test_nobody_enrolled_is_said_and_nothing_is_claimed(written):
    model = screening.fit(shifted(-0.5), **ROLES)
    page = written(model, rule="cutoff", target=100)
    assert "This rule enrolls nobody." in prose(page)
    assert "No claim of benefit is made" in paragraph(page)
    assert "Proven" not in page
    assert "Who is enrolled" not in page


def test_a_rule_that_enrolls_by_luck_is_not_said_to_enroll():
    model = screening.fit(shifted(0.3), **ROLES)
    assert protocol.verdict(outlook_of(model, "bh")) == "This rule cannot be relied on to enroll anyone."


def test_everyone_enrolled_is_called_no_enrichment_and_a_lower_outcome_a_benefit(written):
    page = written(screening.fit(shifted(-1.5), **ROLES, lower_is_better=True), rule="strata-fdr")
    assert "every candidate, which is no enrichment" in prose(page)
    assert "does not show that everyone benefits" in prose(page)
    assert "over control is the fall in" in paragraph(page)


def test_the_paragraph_follows_the_design():
    def text(table, **options):
        model = screening.fit(table, **ROLES, **options)
        return protocol.paragraph(model, outlook_of(model, "enrich"), None)

    trial, rng = shifted(1.5), np.random.default_rng(0)
    assert "chance" in text(trial.assign(y=trial.y > 1))
    censored = trial.assign(y=np.exp(trial.y), event=rng.random(400) < 0.8)
    assert all(
        each in text(censored, event="event", rmst_horizon=2) for each in ("approximate", "censoring is")
    )
    assert "except through arm;" in text(censored, event="event", rmst_horizon=2, censoring_strata="arm")
    assert "for which 8 of the trial's" in text(trial.assign(y=trial.y.where(trial.index >= 8)))
    scenario = Scenario("linear", trial_rows=200, external_rows=300)
    whole = text(scenario.trial(rng), external=scenario.registry(rng), split="0/100")
    assert "trained on 300 patients from outside the trial. The rule is calibrated on 200" in whole


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"share": 0.5}, "Give --rule enrich too"),
        ({"target": 50}, "Give --rule too"),
        ({"rule": "best"}, "not a rule"),
        ({"rule": "cutoff", "share": 0.5}, "--share does not apply"),
        ({"rule": "enrich", "guarantee": "strict"}, "--guarantee does not apply"),
        ({"rule": "enrich", "share": 0.75}, "Choose from 0.7"),
        ({"rule": "enrich", "target": 0}, "--target"),
        ({"rule": "enrich", "target": 2.5}, "--target"),
    ],
)
def test_what_the_rule_does_not_cover_is_refused_and_nothing_is_written(
    model, written, tmp_path, options, complaint
):
    with pytest.raises(InputError, match=complaint):
        written(model, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fdr", [[], ["--fdr", "0.15"]])
def test_strata_keeps_its_confidence_and_one_who_gives_an_fdr_is_told(model_path, tmp_path, fdr):
    out = tmp_path / "report.html"
    arguments = ["report", str(model_path), "--out", str(out), "--horizon", "10", "--rule", "strata", *fdr]
    result = CliRunner().invoke(main, arguments)
    assert ("give --rule strata-fdr" in result.stderr) == bool(fdr)
    assert "Strata: with 95% confidence" in result.stdout
    assert result.stdout == paragraph(out.read_text(encoding="utf-8")) + "\n"
