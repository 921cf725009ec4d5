import html
import itertools
import re
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from playwright.sync_api import sync_playwright

import screening
from screening.cli import main
from screening.errors import InputError
from screening.study.report import cohort_figures
from screening.study.scenarios import Scenario
from tests.support.reports import figures

AWKWARD = "<script>x()</script>$\\a{$"
SITES = ["<b>北京</b>", "$x^$", "a & b"]
ROLES = {"treatment": "arm", "outcome": "y", "learner": "linear"}
QUICK = {"horizon": 10}


@pytest.fixture(scope="module")
def tables():
    """A trial, a cohort and a registry, with gaps, categories and names that are not plain."""
    scenario, rng = Scenario("linear", trial_rows=300, external_rows=200), np.random.default_rng(0)
    frames = []
    for rows in scenario.trial(rng), scenario.candidates(rng, 100, "SECRET"), scenario.registry(rng):
        frame = pd.DataFrame(rows).assign(site=rng.choice(SITES, len(rows["x1"])), own=scenario.effects(rows))
        frame.loc[::20, "x2"] = np.nan
        frames.append(frame.rename(columns={"x2": AWKWARD}))
    return frames


@pytest.fixture(scope="module")
def full(tables, tmp_path_factory):
    trial, cohort, registry = tables
    external = [registry[:100], registry[100:].query("arm == 0")]
    model = screening.fit(
        trial, covariates=["x1", AWKWARD, "site"], subgroup_column="site", external=external, **ROLES
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    with matplotlib.rc_context({"text.usetex": True}):
        screening.report(model, out=path, cohort=cohort, axes=["site", AWKWARD], **QUICK)
    return model, path


def test_in_a_browser_it_fetches_nothing_shows_text_as_text_and_prints(full):
    _, path = full
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(viewport={"width": 400, "height": 800}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        assert page.locator("script").count() == 0
        assert all(text in page.inner_text("main") for text in (AWKWARD, *SITES))
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.pdf().startswith(b"%PDF")


def test_the_figures_show_names_as_they_are_written(full):
    *_, surface, directions, _ = figures(full[1].read_text(encoding="utf-8"))
    assert {AWKWARD, *SITES} <= set(surface) & set(directions)


def test_its_numbers_are_those_of_plan_and_screen_and_it_names_no_candidate(full, tables):
    model, path = full
    page, cohort = path.read_text(encoding="utf-8"), tables[1]
    both = screening.screen(model, cohort, fdr=0.15, both_directions=True)
    batch, text = screening.screen(model, cohort, fdr=0.15), html.unescape(re.sub("</?code>", "", page))
    assert f"BH selects {batch.enroll.sum()} of the 100 candidates" in text
    assert f"favours control ({(both.direction == 'control').sum()})" in figures(page)[-2]
    assert "leave out 5 with a missing value" in text
    planned = screening.plan(model, fdr=0.15, **QUICK)
    expected = model.sha256, batch.attrs["guarantee"], *planned.findings, *planned.advice
    assert all(each in text for each in expected)
    assert "SECRET" not in text


def test_an_effect_column_alone_with_a_negative_threshold_gets_a_curve_and_one_direction(tables, tmp_path):
    trial, cohort, _ = tables
    model = screening.fit(trial, effect_column="own", threshold=-0.2, **ROLES)
    cohort = cohort.assign(own=["SECRET", *cohort.own[1:]])
    with pytest.warns(screening.ScreeningWarning, match="Skipped 1 of 100"):
        screening.report(model, out=tmp_path / "own.html", cohort=cohort, skip_invalid=True, **QUICK)
    page = (tmp_path / "own.html").read_text(encoding="utf-8")
    assert {"own", "p-value"} <= set(figures(page)[-2])
    assert "no two-direction plot" in page
    assert "Reading the cohort gave warnings" in page
    assert "SECRET" not in page


def test_the_default_axes_are_the_covariates_that_matter_most(mixed_model):
    shown = cohort_figures.dimensions(mixed_model, mixed_model.trial.inputs, None)
    assert [dimension.covariate.name for dimension in shown] == ["x2", "x1"]


def test_yes_or_no_covariates_are_drawn_and_held_at_their_own_two_values(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    trial = pd.DataFrame(
        {"smoker": rng.integers(0, 2, 200), "sex": rng.integers(1, 3, 200), "even": np.arange(200) % 2}
    ).assign(arm=rng.permutation(200) % 2, y=rng.normal(size=200))
    model = screening.fit(trial, covariates=["smoker", "sex", "even"], **ROLES)
    scored, score = set(), type(model).score

    def spy(self, inputs, *more):
        scored.update(map(tuple, inputs.tolist()))
        return score(self, inputs, *more)

    monkeypatch.setattr(type(model), "score", spy)
    screening.report(
        model, out=tmp_path / "r.html", cohort=trial.assign(id=trial.index), axes="smoker,sex", **QUICK
    )
    assert scored == set(itertools.product((0, 1), (1, 2), (0, 1)))
    *_, surface, _, _ = figures((tmp_path / "r.html").read_text(encoding="utf-8"))
    words = [text for text in surface if text.strip()]
    assert words[words.index("smoker") - 2 :][:6] == ["0", "1", "smoker", "1", "2", "sex"]


def test_the_command_writes_the_same_bytes_again_and_only_with_force(model_path, tmp_path):
    out = tmp_path / "report.html"
    arguments = ["report", str(model_path), "--out", str(out), "--horizon", "10", "--guarantee", "strict"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    first = out.read_bytes()
    assert b"from randomisation and exchangeability alone" in first
    out.write_text("mine")
    assert (CliRunner().invoke(main, arguments).exit_code, out.read_text()) == (2, "mine")
    CliRunner().invoke(main, [*arguments, "--force"])
    assert out.read_bytes() == first


@pytest.mark.parametrize("axes", ["x1,x1", "x1,age", "x1,x2,x1", []])
def test_bad_axes_are_refused_and_nothing_is_written(model, arrivals, tmp_path, axes):
    for cohort in arrivals, None:
        with pytest.raises(InputError, match="--axes"):
            screening.report(model, out=tmp_path / "report.html", cohort=cohort, axes=axes)
    assert not list(tmp_path.iterdir())
