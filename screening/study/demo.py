"""The whole product on one simulated trial, where the truth is known."""

import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from screening.cohort import screen
from screening.errors import ScreeningWarning
from screening.learn.fit import fit
from screening.streams.opening import open_stream
from screening.streams.replay import replay
from screening.study.scenarios import COVARIATES, Scenario
from screening.tables import check_writable, write_table

FDR = 0.15
_SEED = 0
_TABLES = ("trial.csv", "registry.csv", "cohort.csv", "arrivals.csv", "reference.csv")
_FILES = (*_TABLES, "demo.model", "demo.jsonl")


def demonstrate(folder: Path, store: str, *, force: bool = False) -> Iterator[str]:
    """Fit, screen, stream and replay, with the files in `folder`. Yields what to say at each step."""
    for name in _FILES:
        check_writable(folder / name, force)
    scenario, rng = Scenario("nonlinear", trial_rows=400), np.random.default_rng(_SEED)
    trial, registry = scenario.trial(rng), scenario.registry(rng) or {}
    cohort, arrivals = scenario.candidates(rng, 200, "C"), scenario.candidates(rng, 500, "A")
    tables = trial, registry, cohort, arrivals, scenario.candidates(rng, 200, "R")
    for name, table in zip(_TABLES, tables, strict=True):
        write_table(table, folder / name, force=force)

    yield "1. Fit a model on a simulated trial and registry, and freeze it."
    model = fit(trial, external=registry, treatment="arm", outcome="y", covariates=COVARIATES, seed=_SEED)
    model.save(folder / "demo.model", force=force)
    yield _indented(str(model))

    yield f"\n2. Screen a fixed cohort with BH, at a target FDR of {FDR}."
    screened = screen(model, folder / "cohort.csv", fdr=FDR)
    yield _against_truth(screened["enroll"].to_numpy(), scenario.effects(cohort), screened.attrs["guarantee"])

    yield "\n3. Decide arrivals one after another with LORD++, in a SQLite store."
    with warnings.catch_warnings(action="ignore", category=ScreeningWarning):
        # A real stream gets a secret seed. This one is fixed so that every demo shows the same.
        stream = open_stream("demo", model=model, fdr=FDR, seed=_SEED, store=store, actor="demo")
    decided = stream.decide_many(folder / "arrivals.csv", actor="demo")
    yield _against_truth(decided["enroll"].to_numpy(), scenario.effects(arrivals), stream.guarantee)

    yield "\n4. Export the log, and recompute every decision from that file alone."
    stream.export(folder / "demo.jsonl", force=force)
    stream.store.close()
    verified = replay(folder / "demo.jsonl", expect=decided["receipt"].iloc[-1])
    yield _indented(f"All {verified.decided} decisions replay.")


def _against_truth(enroll: np.ndarray, effects: np.ndarray, guarantee: str) -> str:
    benefits = effects > 0
    enrolled, found = int(enroll.sum()), int((enroll & benefits).sum())
    return _indented(
        f"Enrolled {enrolled} of {len(enroll)}. In truth, {found} of them benefit and "
        f"{enrolled - found} do not ({(enrolled - found) / max(enrolled, 1):.0%}).\n"
        f"That finds {found / benefits.sum():.0%} of the {benefits.sum()} who benefit.\n"
        f"Guarantee: {guarantee}"
    )


def _indented(text: str) -> str:
    lines = (
        textwrap.fill(line, 100, initial_indent="   ", subsequent_indent="     ")
        for line in text.splitlines()
    )
    return "\n".join(lines)
