import numpy as np
import pytest

from screening.monitor.baseline import Baseline
from screening.monitor.monitor import EFFECT, Monitor
from screening.monitor.signals import number_signals
from tests.monitor.populations import KINDS, Population, replicate, watch

MIXED = Population(tuple(KINDS), trial_rows=500)


@pytest.fixture(scope="module")
def mixed():
    return MIXED.open(np.random.default_rng(0))[0]


def alarms(model, inputs, weights=None):
    monitor = Monitor(model, weights)
    watch(monitor, model, inputs)
    return monitor.found


def test_few_stationary_streams_raise_an_alarm_and_a_shift_is_caught_within_100_arrivals():
    population = Population(("normal", "uniform", "skewed", "gappy"))
    runs = [replicate(population, np.random.default_rng([1, n]), patience=150) for n in range(40)]
    false_alarms, from_the_start, later = zip(*runs, strict=True)
    assert np.mean([bool(checks) for checks in false_alarms]) <= 0.05
    assert max(np.median(from_the_start), np.median(later)) <= 100


@pytest.mark.parametrize("rows", [20, 400])
def test_the_baseline_check_errs_at_about_its_stated_rate_however_few_the_calibration_rows(rows):
    rng, weights, errors = np.random.default_rng(rows), np.ones(rows), []
    for _ in range(400):
        calibration = rng.lognormal(size=rows)
        rank = number_signals(calibration, weights)[0].of
        errors.append(Baseline(rank(calibration), weights, 0.1).feed(rank(rng.lognormal(size=3000))))
    # Three standard errors are 0.045, and looking only at whole arrivals makes the bound a little cautious.
    assert 0.035 <= np.mean([error is not None for error in errors]) <= 0.145


def spread_out(values):
    return values * 4


def empty_half(values):
    return np.where(np.arange(len(values)) % 2, np.nan, values)


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        (0, lambda values: values - 1, "lower"),
        (0, spread_out, "more spread out"),
        (6, empty_half, "more often empty"),
        (6, lambda values: values + 1, "higher"),
        (7, lambda values: np.where(values == 2, 0, np.where(values == 3, 0, values)), 'more often "A"'),
    ],
)
@pytest.mark.parametrize(("start", "check"), [(0, "baseline"), (600, "change")])
def test_an_alarm_names_what_changed_and_how(mixed, column, change, words, start, check):
    inputs = MIXED.inputs(mixed, np.random.default_rng(2), 1400)
    inputs[start:, column] = change(inputs[start:, column])
    found = [
        drift for drift in alarms(mixed, inputs) if (drift.subject, drift.check) == (f"x{column}", check)
    ]
    assert len(found) == 1
    assert found[0].at > start
    assert words in found[0].message


def test_the_effect_is_watched_even_when_no_covariate_moves(mixed):
    inputs, monitor = MIXED.inputs(mixed, np.random.default_rng(3), 100), Monitor(mixed)
    monitor.feed(range(100), inputs, mixed.predictor.predict(inputs) + 1)
    assert [drift.subject for drift in monitor.found] == [EFFECT]


def test_alarms_do_not_depend_on_how_the_log_is_cut(mixed):
    rng = np.random.default_rng(4)
    inputs = np.vstack([MIXED.inputs(mixed, rng, 300, shifted=shifted) for shifted in (True, False, True)])
    monitor = Monitor(mixed)
    for page in np.split(inputs, [1, 2, 19, 21, 333, 700]):
        watch(monitor, mixed, page)
    assert monitor.found == alarms(mixed, inputs)
    assert [drift.check for drift in monitor.found] == ["baseline", "change", "change"]


def test_a_weighted_stream_expects_the_shift_that_it_was_opened_for_and_no_other():
    population, rng = Population(("normal", "normal"), 1000, opened_for=0.7), np.random.default_rng(5)
    model, weights = population.open(rng)
    expected = population.inputs(model, rng, 1000)
    assert alarms(model, expected, weights) == []
    assert "x1" in {drift.subject for drift in alarms(model, expected)}
    assert "x1" in {drift.subject for drift in alarms(model, expected - [0, 1], weights)}
