import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import screening
from screening.study.report.enrolled import agreement, describe

DICTIONARY = pd.DataFrame(
    {
        "name": ["age", "sex", "cd4"],
        "label": ["Age", "Sex", "CD4 count"],
        "unit": ["years", None, None],
        "choices": [None, "1, Female | 2, Male", None],
    }
)


def patients(rows, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "age": rng.integers(30, 90, rows),
        "sex": rng.integers(1, 3, rows),
        "cd4": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(350, 100, rows)),
        "site": rng.choice(["north", "south", "west"], rows),
    }
    return pd.DataFrame(columns).assign(arm=np.arange(rows) % 2, y=rng.normal(size=rows))


def model_that_enrolls(table, enrolled):
    """Its margin is 1 for those patients, and −1 for the rest."""
    return screening.fit(
        table.assign(own=np.where(enrolled, 1.0, -1.0)),
        treatment="arm",
        outcome="y",
        covariates=["age", "sex", "cd4", "site"],
        effect_column="own",
        learner="linear",
        dictionary=DICTIONARY,
    )


@pytest.mark.parametrize(
    ("enrolled", "demand", "conditions"),
    [
        (lambda t: t.age >= 60, "this condition", {"Age ≥ 60 years"}),
        (lambda t: (t.sex == 2) & (t.site != "west"), "both", {"Sex is Male", "site is not west"}),
        (lambda t: (t.sex == 1) | (t.site == "west"), "at least one", {"Sex is Female", "site is west"}),
        (
            lambda t: 1 * (t.age >= 60) + (t.sex == 2) + (t.cd4 < 350) >= 2,
            "at least two",
            {"Age ≥ 60 years", "Sex is Male", "CD4 count < 350"},
        ),
    ],
)
def test_criteria_that_made_the_model_are_found_again_in_the_dictionarys_words(enrolled, demand, conditions):
    table = patients(3000)
    found = agreement(model_that_enrolls(table, enrolled(table)), 0.0)
    assert found.criteria.demand.startswith(demand)
    assert {each.text for each in found.criteria.conditions} == conditions
    assert found.share == 1


def test_the_agreement_is_that_on_new_patients_and_not_that_on_those_who_gave_the_criteria():
    names = [f"x{number}" for number in range(10)]
    rng, stated, true = np.random.default_rng(0), [], []
    new = rng.normal(size=(5000, 10))
    for _ in range(40):
        x = rng.normal(size=(160, 10))
        table = pd.DataFrame(x, columns=names).assign(arm=np.arange(160) % 2)
        table["y"] = table.arm * x.sum(axis=1) + rng.normal(size=160)
        model = screening.fit(table, treatment="arm", outcome="y", covariates=names, learner="linear")
        found = agreement(model, 0.0)
        stated.append(found.share)
        true.append(np.mean(found.criteria.met(new) == (model.score(new).margins > 0)))
    assert 0.6 < np.mean(true) < 0.75
    assert np.mean(stated) == pytest.approx(np.mean(true), abs=0.025)
    wilson = binomtest(found.both + found.neither, found.rows).proportion_ci(method="wilson")
    assert found.interval == pytest.approx(tuple(wilson), abs=1e-4)


def test_no_criteria_are_offered_for_a_model_that_the_covariates_do_not_explain():
    table = patients(3000)
    assert agreement(model_that_enrolls(table, np.random.default_rng(1).random(3000) < 0.2), 0.0) is None


def test_the_table_sets_the_enrolled_beside_the_others():
    table = patients(1000)
    model = model_that_enrolls(table, table.sex == 2)
    rows = pd.DataFrame(model.trial.inputs, columns=model.schema.names)
    men, women = rows[rows.sex == 2], rows[rows.sex == 1]
    lines = {name: cells for name, *cells in describe(model, 0.0).table}
    assert lines[""][:2] == [f"enrolled ({len(men)})", f"not enrolled ({len(women)})"]
    assert lines["Sex: Male"] == [f"{len(men)} (100%)", "0 (0%)", "no overlap"]
    assert lines["Age (years)"][1] == "{:.3g} ({:.3g} to {:.3g})".format(
        *women.age.quantile([0.5, 0.25, 0.75])
    )
    assert lines["CD4 count: missing"][0] == f"{men.cd4.isna().sum()} ({men.cd4.isna().mean():.0%})"
    assert [name for name in lines if name.startswith("site")] == ["site: north", "site: south", "site: west"]


def test_a_handful_of_patients_is_not_described():
    table = patients(300)
    model = model_that_enrolls(table, table.index < 9)
    assert [describe(model, cut) for cut in (0.0, -np.inf, np.inf)] == [None] * 3
