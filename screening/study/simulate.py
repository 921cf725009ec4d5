"""FDR, power and wealth on simulated trials, through the product's own fitting and rules."""

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields
from os import PathLike
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from screening import rules
from screening.conformal.calibration import Score
from screening.errors import InputError, warn
from screening.learn.learners import choose_learner
from screening.learn.options import parse_allocation
from screening.progress import progress_bar
from screening.rules.choices import (
    Choices,
    check_confidence,
    check_fdr,
    check_guarantee,
    check_horizon,
    check_preset,
)
from screening.rules.evidence import Design
from screening.study import ordering
from screening.study.replication import Method, Outcome, Protocol, Replication
from screening.study.scenarios import SCENARIOS, Noise, Scenario, check_count, check_range

SETTINGS = ("scenario", *(field.name for field in fields(Scenario)[1:]), "learner")
"""The columns that tell one setting of a study from another."""
_REPLICATIONS_PER_TASK = 5


class _Result(NamedTuple):
    """What a worker sends back of one replication."""

    number: int
    outcomes: list[Outcome]
    rows: ordering.Rows
    design: Design


def simulate(
    *,
    scenario: str | Sequence[str] = "linear",
    trial_rows: int | Sequence[int] = 200,
    noise: Noise | Sequence[Noise | None] | None = None,
    allocation: float | str | Sequence[float | str] = 0.5,
    base_rate: float | Sequence[float | None] | None = None,
    external_rows: int | Sequence[int] = 800,
    shift: float | Sequence[float] = 0.0,
    drift: float | Sequence[float] = 0.0,
    opposite: bool = False,
    learner: Any = "ridge",
    rule: str | Sequence[str] = ("bh", "frozen-bh", "lord", "saffron", "addis", "lond"),
    preset: str | Sequence[str] = "conformal",
    guarantee: str | Sequence[str] = "paper",
    fdr: float = 0.15,
    confidence: float | None = None,
    share: float | None = None,
    split: str | Sequence[float] | None = None,
    threshold: float = 0.0,
    score: Score = "clip",
    deterministic: bool = False,
    arrivals: int = 500,
    horizon: int | None = None,
    reference_rows: int = 200,
    replications: int = 200,
    seed: int = 0,
    workers: int | None = None,
    table: str = "results",
    plots: str | PathLike[str] | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Run every combination of the settings that are given as lists, and return one table.

    `table` is results, replications, wealth or ordering, and `attrs["guarantees"]` of the answer lists what
    the rules claim. `plots` names a folder for the plots and all four tables. Replication i draws the same
    people for every learner and rule, and the numbers do not depend on `workers`.

    >>> results = simulate(rule=["bh", "lond"], preset="textbook", replications=5, workers=1)
    >>> results.power.round(1).tolist()
    [1.0, 0.0]
    """
    varied = {
        "--scenario": scenario,
        "--trial-rows": trial_rows,
        "--noise": noise,
        "--allocation": list(map(parse_allocation, _several("--allocation", allocation))),
        "--base-rate": base_rate,
        "--external-rows": external_rows,
        "--shift": shift,
        "--drift": drift,
    }
    grid = itertools.product(*(_several(flag, values) for flag, values in varied.items()))
    scenarios = [Scenario(*values, opposite=opposite) for values in grid]  # type: ignore[misc]
    learners = _several("--learner", learner)
    for each in learners:
        choose_learner(each)
    settings = list(itertools.product(scenarios, learners))
    check_count("--arrivals", arrivals, least=1)
    check_count("--reference-rows", reference_rows, least=1)
    check_count("--replications", replications, least=2)
    check_range("--threshold", threshold, -100, 100)
    if workers is not None:
        check_count("--workers", workers, least=1)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"--seed: {seed!r} is not a seed. Give a whole number, from 0 up.")
    if table not in _TABLES:
        raise InputError(f'--table: "{table}" is not a table. Choose from {", ".join(_TABLES)}.')
    check_horizon(horizon)
    choices = Choices(
        horizon=arrivals if horizon is None else horizon,
        deterministic=deterministic,
        fdr=check_fdr(fdr),
        confidence=check_confidence(confidence),
        share=share,
    )
    methods = _methods(rule, preset, guarantee)
    protocol = Protocol(methods, choices, arrivals, reference_rows, threshold, score, seed, split)
    if plots is not None:
        from screening.study import simulation_plots

        simulation_plots.prepare(plots, _TABLES, len(settings), force)

    results = _run(settings, protocol, replications, workers or joblib.cpu_count())
    tables = {
        name: _gather(_TABLES[name], settings, results, protocol) for name in (_TABLES if plots else [table])
    }
    if plots is not None:
        simulation_plots.write(plots, tables, SETTINGS, fdr, force)
    tables[table].attrs["guarantees"] = _statements(protocol, (each[0].design for each in results))
    return tables[table]


def mean_and_error(values: Iterable[float]) -> tuple[float, float]:
    """The mean of the values that are not NaN, and its standard error."""
    known = np.array([value for value in values if not math.isnan(value)])
    if len(known) < 2:
        return (float(known[0]) if len(known) else math.nan), math.nan
    return float(known.mean()), float(known.std(ddof=1) / math.sqrt(len(known)))


def _several(flag: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not values:
        raise InputError(f"{flag}: the list is empty. Give at least one value.")
    return [value for place, value in enumerate(values) if value not in values[:place]]


def _methods(names: Any, presets: Any, guarantees: Any) -> tuple[Method, ...]:
    methods = []
    for name, preset, guarantee in itertools.product(
        _several("--rule", names), _several("--preset", presets), _several("--guarantee", guarantees)
    ):
        takes = rules.find(name, "simulate").takes
        # A bad setting is refused now, and not after the first fit.
        settings = {"preset": check_preset(preset), "guarantee": check_guarantee(guarantee)}
        methods.append(Method(name, **{each: value for each, value in settings.items() if each in takes}))
    return tuple(dict.fromkeys(methods))


def _run(
    settings: list[tuple[Scenario, Any]], protocol: Protocol, replications: int, workers: int
) -> list[list[_Result]]:
    """Each setting's results, in the order of their numbers."""
    numbers = range(replications)
    shares = [numbers[first : first + _REPLICATIONS_PER_TASK] for first in numbers[::_REPLICATIONS_PER_TASK]]
    tasks = [
        joblib.delayed(_replicate)(*setting, protocol, share) for setting in settings for share in shares
    ]
    parallel = joblib.Parallel(min(workers, len(tasks)), return_as="generator")
    finished, results = parallel(tasks), []
    with progress_bar(len(settings) * replications, "Simulating", sys.stderr.isatty()) as advance:
        for scenario, _ in settings:
            done = []
            for share in itertools.islice(finished, len(shares)):
                done += share
                advance(len(share))
            results.append(_without_refusals(scenario, done))
    # joblib lets go of its workers only once its generator has ended.
    next(finished, None)
    return results


def _replicate(scenario: Scenario, learner: Any, protocol: Protocol, numbers: range) -> list[_Result | str]:
    """Each replication's result, or the reason why `fit` refused its trial."""
    results: list[_Result | str] = []
    for number in numbers:
        try:
            replication = Replication(scenario, learner, protocol, number)
        except InputError as error:
            results.append(str(error))
            continue
        outcomes = [replication.outcome(method) for method in protocol.methods]
        results.append(_Result(number, outcomes, replication.calibration_rows(), replication.model.design))
    return results


def _without_refusals(scenario: Scenario, done: list[_Result | str]) -> list[_Result]:
    results = [each for each in done if isinstance(each, _Result)]
    refusals = [each for each in done if isinstance(each, str)]
    if not results:
        raise InputError(f"No simulated trial of {scenario.trial_rows} rows could be fitted. {refusals[0]}")
    if refusals:
        warn(
            f"{len(refusals)} of {len(done)} {scenario.name} trials of {scenario.trial_rows} rows could not "
            f"be fitted, and are left out. The first: {refusals[0]}"
        )
    return results


def _gather(
    tabulate: Callable[[list[_Result], Protocol], pd.DataFrame],
    settings: list[tuple[Scenario, Any]],
    results: list[list[_Result]],
    protocol: Protocol,
) -> pd.DataFrame:
    parts = []
    for (scenario, learner), each in zip(settings, results, strict=True):
        noise = SCENARIOS[scenario.name][1] if scenario.noise is None else scenario.noise
        described: dict[str, Any] = asdict(scenario) | {
            "scenario": scenario.name,
            "noise": "binary" if scenario.base_rate else noise if noise == "varying" else f"{noise:g}",
            "base_rate": scenario.base_rate or math.nan,
            "learner": " ".join(str(learner).split()),
        }
        part = tabulate(each, protocol)
        parts.append(part.assign(**{name: described[name] for name in SETTINGS})[[*SETTINGS, *part.columns]])
    return pd.concat(parts, ignore_index=True)


def _by_method(results: list[_Result], protocol: Protocol) -> Iterable[tuple[Method, Sequence[Outcome]]]:
    return zip(protocol.methods, zip(*(result.outcomes for result in results), strict=True), strict=True)


def _results(results: list[_Result], protocol: Protocol) -> pd.DataFrame:
    rows = [
        (
            *method,
            len(outcomes),
            *mean_and_error(each.false_share for each in outcomes),
            *mean_and_error(each.power for each in outcomes),
            np.mean([each.enrolled for each in outcomes]),
            np.mean([each.enrolled == 0 for each in outcomes]),
        )
        for method, outcomes in _by_method(results, protocol)
    ]
    figures = ["replications", "fdr", "fdr_se", "power", "power_se", "enrolled", "nobody"]
    return pd.DataFrame(rows, columns=[*Method._fields, *figures])


def _replications(results: list[_Result], protocol: Protocol) -> pd.DataFrame:
    rows = [
        (*method, result.number, each.enrolled, each.false_share, each.power)
        for method, outcomes in _by_method(results, protocol)
        for result, each in zip(results, outcomes, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*Method._fields, "replication", "enrolled", "false_share", "power"])


def _wealth(results: list[_Result], protocol: Protocol) -> pd.DataFrame:
    rows = [
        (*method, arrival, *mean_and_error(each.wealth[place] for each in outcomes))
        for method, outcomes in _by_method(results, protocol)
        if outcomes[0].wealth
        for place, arrival in enumerate(protocol.checkpoints)
    ]
    return pd.DataFrame(rows, columns=[*Method._fields, "arrival", "wealth", "wealth_se"])


def _ordering(results: list[_Result], protocol: Protocol) -> pd.DataFrame:
    return pd.DataFrame(
        ordering.score_cdfs([each.rows for each in results], protocol.threshold, protocol.score)
    )


_TABLES = {"results": _results, "replications": _replications, "wealth": _wealth, "ordering": _ordering}


def _statements(protocol: Protocol, designs: Iterable[Design]) -> list[str]:
    statements = (
        rules.find(method.rule).claim(protocol.choices_of(method, design), design)
        for design in designs
        for method in protocol.methods
    )
    return list(dict.fromkeys(statements))
