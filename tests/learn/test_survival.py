from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from screening.errors import InputError, ScreeningWarning
from screening.learn.survival import jackknife, pseudo_rmst
from tests.support.trials import censored_trial, fitted

CENSORED = {"event": "died", "rmst_horizon": 5}


def restricted_mean(rows, horizon):
    """The area under the Kaplan-Meier curve, step by step."""
    area, survival, before = 0.0, 1.0, 0.0
    for now in sorted({time for time, _ in rows if time < horizon}):
        area += survival * (now - before)
        survival *= 1 - rows.count((now, True)) / sum(time >= now for time, _ in rows)
        before = now
    return area + survival * (horizon - before)


def test_pseudo_values_match_those_of_r():
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "pseudo_rmst.csv")
    values = pseudo_rmst(reference.time, reference.event, horizon=5)
    assert np.abs(values - reference.pseudo_rmst_5).max() < 1e-8


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), min_size=1, max_size=12), st.integers(1, 16))
def test_the_short_cut_equals_refitting_without_each_row(rows, half_units):
    horizon, count = half_units / 2, len(rows)
    expected = [
        count * restricted_mean(rows, horizon)
        - (count - 1) * restricted_mean(rows[:i] + rows[i + 1 :], horizon)
        for i in range(count)
    ]
    times, events = zip(*rows, strict=True)
    assert jackknife(np.array(times, float), np.array(events), horizon) == pytest.approx(expected, abs=1e-10)


def test_without_censoring_many_rows_keep_their_restricted_times():
    time = np.random.default_rng(0).exponential(4, 100_000)
    assert np.abs(pseudo_rmst(time, np.ones(len(time)), horizon=5) - np.minimum(time, 5)).max() < 1e-6


@pytest.mark.parametrize(
    ("time", "event", "horizon", "message"),
    [
        ([1, 2, 3.25], [1, 0, 0], 5, "longest usable one is 3.25"),
        ([1, 2, 3], [1, 2, 2], 2, "other than 0 and 1"),
        ([1, -2, 3], [1, 0, 1], 2, "position 1: it is negative"),
        ([1, np.nan], [1, 0], 1, "position 1: it is empty"),
        ([1, 2], [1], 1, "one for each row"),
        ([], [], 1, "not a column"),
        (["soon"], [1], 1, "not numbers"),
        ([1, 2], [1, 0], 0, "above 0"),
    ],
)
def test_bad_columns_are_refused(time, event, horizon, message):
    with pytest.raises(InputError, match=message):
        pseudo_rmst(time, event, horizon=horizon)


def test_a_fit_estimates_the_gain_in_restricted_mean_and_counts_the_events():
    table = censored_trial(4000)
    model = fitted(table, **CENSORED)
    truth = 4 * (1 - np.exp(-5 / 4)) - 2 * (1 - np.exp(-5 / 2))
    effect = model.summary.average_effect
    assert effect.low < truth < effect.high < effect.low + 0.3
    assert model.design.outcome_kind == "rmst"
    assert f"{table['died'].sum():,} events" in str(model)


def test_censoring_strata_remove_the_bias_of_censoring_that_depends_on_the_arm():
    rng = np.random.default_rng(0)
    table = censored_trial(20_000)
    survival = rng.exponential(1 + 5 * table["arm"])
    censoring = rng.exponential(np.where(table["arm"], 1.5, 50))
    table |= {"y": np.minimum(survival, censoring), "died": survival <= censoring}
    truth = 6 * (1 - np.exp(-5 / 6)) - (1 - np.exp(-5))
    within = fitted(table, **CENSORED, censoring_strata="arm").summary.average_effect
    assert within.low < truth < within.high
    assert fitted(table, **CENSORED).summary.average_effect.high < truth - 0.1


@pytest.mark.parametrize(
    ("column", "labels", "value", "message"),
    [
        ("status", (1, 2), 2, "In R's survival data it is 2"),
        ("CNSR", (1, 0), 0, "1 means censored"),
        ("is_censored", ("yes", "no"), "no", "1 means censored"),
        ("state", ("alive", "Dead"), "dead", "Say which means the event"),
    ],
)
def test_another_coding_of_events_needs_its_value_and_then_gives_the_same_fit(column, labels, value, message):
    table = censored_trial()
    recoded = table | {column: np.array(labels)[table["died"]]}
    with pytest.raises(InputError, match=message):
        fitted(recoded, event=column, rmst_horizon=5)
    model = fitted(recoded, event=column, event_value=value, rmst_horizon=5)
    assert np.array_equal(model.trial.pseudo_outcomes, fitted(table, **CENSORED).trial.pseudo_outcomes)


def test_a_column_named_cens_is_read_as_events_with_a_warning():
    table = censored_trial()
    with pytest.warns(ScreeningWarning, match="1 was read as the event"):
        fitted(table | {"cens": table["died"]}, event="cens", rmst_horizon=5)


def test_a_horizon_beyond_a_stratums_follow_up_is_refused_and_the_named_one_accepted():
    table = censored_trial()
    table["site"] = np.where((table["y"] < 3) & (table["x1"] > 0), "late", "early")
    last = np.flatnonzero(table["site"] == "late")[0]
    table["y"][last], table["died"][last] = 3.125, 0
    with pytest.raises(InputError, match=r"longest usable one is 3\.125.*--censoring-strata"):
        fitted(table, **CENSORED, censoring_strata="site")
    assert (
        fitted(table, event="died", rmst_horizon=3.125, censoring_strata="site").summary.trial.rows_used
        == 400
    )


def test_a_horizon_must_lie_within_each_arms_follow_up_and_after_an_event():
    table = censored_trial()
    cut = (table["arm"] == 0) & (table["y"] > 2)
    short = table | {"y": np.where(cut, 2.0, table["y"]), "died": np.where(cut, 0, table["died"])}
    with pytest.raises(InputError, match=r"longest usable one is 2\. One arm ends there"):
        fitted(short, event="died", rmst_horizon=5)
    assert fitted(short, event="died", rmst_horizon=2).design.outcome_kind == "rmst"
    with pytest.raises(InputError, match="no event precedes the horizon 5"):
        fitted(table | {"y": 7 + 365 * table["y"]}, event="died", rmst_horizon=5)


def test_durations_are_not_read_as_nanoseconds():
    with pytest.raises(InputError, match="time holds dates or durations"):
        pseudo_rmst(np.array([1, 2, 3], "timedelta64[D]"), [1, 0, 1], horizon=2)
