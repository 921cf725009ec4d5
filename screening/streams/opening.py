"""Opening a stream: from a user's choices to the settings that bind it for good."""

import importlib.metadata
import secrets
from os import PathLike
from typing import Any

from screening import forecast
from screening.conformal import Floats
from screening.conformal.tiebreak import SEED_BYTES, seed_bytes, tiebreakers
from screening.errors import InputError, warn
from screening.ledger import records
from screening.ledger.commit import Commit
from screening.ledger.kinds import Opening
from screening.ledger.position import Position
from screening.ledger.reading import connect
from screening.ledger.settings import Settings, check_name
from screening.ledger.words import actor_name
from screening.model import guarantee as statements
from screening.model.candidates import describe
from screening.model.model import Model, as_model
from screening.model.population import warn_of_doubts
from screening.model.strata import fit_strata
from screening.model.weights import Weights, warn_of_few_rows
from screening.rules.fixed import FixedLevel, frozen_bh
from screening.rules.presets import HORIZON_DEFAULT, WEALTH_RULES, check_horizon, wealth_rule
from screening.rules.target import STRATA_DEFAULT, check_confidence, refuse_unused, working_rate
from screening.stores.base import Store
from screening.streams.stream import Stream
from screening.tables import TableSource, read_table
from screening.tables.cells import quote

RULES = (*WEALTH_RULES, "frozen-bh", "strata")
_REFERENCE_ROWS_ADVISED = 100


def open_stream(
    stream: str,
    *,
    model: Model | str | PathLike[str],
    fdr: float | None = None,
    rule: str = "lord",
    preset: str = "conformal",
    guarantee: str = "paper",
    horizon: int | None = None,
    reference: TableSource | None = None,
    weighted: bool = False,
    confidence: float | None = None,
    strata: int | None = None,
    deterministic: bool = False,
    seed: int | None = None,
    store: str | None = None,
    actor: str | None = None,
) -> Stream:
    """Open a new stream, fixing its model, rule, guarantee and secret seed. `get_stream` finds it again."""
    check_name(stream)
    if rule not in RULES:
        raise InputError(f"--rule: {quote(rule)} is not a rule. Choose from {', '.join(RULES)}.")
    actor, model = actor_name(actor), as_model(model)
    key = secrets.token_bytes(SEED_BYTES) if seed is None else seed_bytes(seed)
    if rule not in WEALTH_RULES:
        refuse_unused(f"--rule {rule}", preset=preset != "conformal")
        check_horizon(horizon)

    weights = None
    if rule == "strata":
        refuse_unused(
            "--rule strata, which takes --confidence",
            fdr=fdr is not None,
            guarantee=guarantee != "paper",
            reference=reference is not None,
            weighted=weighted,
        )
        fields = _strata_fields(model, strata, confidence)
    else:
        refuse_unused(f"--rule {rule}", confidence=confidence is not None, strata=strata is not None)
        rate = working_rate(fdr, guarantee, model.design.kappa)
        inputs = _reference_inputs(model, reference, rule, weighted)
        if weighted and inputs is not None:
            from screening.learn.weights import fit_weights

            weights = fit_weights(model, inputs)
        if rule == "frozen-bh" and inputs is not None:
            fields = _frozen_bh_fields(model, inputs, weights, key, rate, deterministic)
        else:
            fields = {"rule": wealth_rule(rule, rate, preset, horizon)}
        statement = statements.fdr_statement(
            rule, float(fdr or 0), guarantee, model.design, weighted=weighted
        )
        fields |= {"fdr": fdr, "guarantee": guarantee, "statement": statement}

    settings = Settings(
        stream=stream,
        model_sha256=model.sha256,
        seed_sha256=records.digest(key),
        seed_given=seed is not None,
        deterministic=deterministic,
        weights=None if weights is None else weights.to_text(),
        software=f"conformal-screening {importlib.metadata.version('conformal-screening')}",
        **fields,
    )
    connection = connect(store, create=True)
    _create(connection, settings, model, key, actor)
    _advise(connection, settings, model, weights, horizon or HORIZON_DEFAULT)
    return Stream(connection, stream)


def _strata_fields(model: Model, count: int | None, confidence: float | None) -> dict[str, Any]:
    count = STRATA_DEFAULT if count is None else count
    strata = fit_strata(model, count, check_confidence(confidence))
    statement = statements.strata_statement(strata.confidence, model.design)
    rule = FixedLevel(strata.level, "strata")
    return {"rule": rule, "strata": strata, "strata_asked": count, "statement": statement}


def _reference_inputs(
    model: Model, reference: TableSource | None, rule: str, weighted: bool
) -> Floats | None:
    if rule != "frozen-bh" and not weighted:
        refuse_unused(f"--rule {rule} without --weighted", reference=reference is not None)
        return None
    if reference is None:
        raise InputError(
            f"{'--weighted' if weighted else '--rule frozen-bh'} needs --reference: the covariates "
            "of patients like those who will arrive, none of them from the trial."
        )
    table = read_table(reference)
    inputs, problems = model.schema.parse_table(table)
    if problems:
        raise InputError(describe(table, problems, "Correct the reference cohort. No stream was opened."))
    if not len(inputs):
        raise InputError(f"{table.name}: the reference cohort has no rows. Give one that has.")
    if len(inputs) < _REFERENCE_ROWS_ADVISED:
        warn(
            f"{table.name}: a reference cohort of {len(inputs)} is small, so what is frozen from it owes "
            f"much to chance. Use {_REFERENCE_ROWS_ADVISED} patients or more."
        )
    warn_of_doubts(model, inputs, table.name)
    return inputs


def _frozen_bh_fields(
    model: Model, inputs: Floats, weights: Weights | None, key: bytes, rate: float, deterministic: bool
) -> dict[str, Any]:
    # No id starts with "=", so no arrival can share a tie-breaker with the cohort that set its cut-off.
    u = tiebreakers(key, [f"=reference:{row}" for row in range(len(inputs))], deterministic=deterministic)
    p_values = model.evidence(weights).calibration().p_values(model.score(inputs, weights), u)
    return {"rule": frozen_bh(p_values, rate), "reference_p_values": p_values.tolist()}


def _create(store: Store, settings: Settings, model: Model, key: bytes, actor: str) -> None:
    fields = {"format": records.FORMAT_VERSION, "settings": settings.model_dump(mode="json")}
    commit = Commit(Position.start(settings))
    commit.add(Opening, actor, fields)
    if store.head(settings.stream) is None:
        store.put_blob(model.data)
        store.put_blob(key)
        if store.append(settings.stream, None, commit.records, {}, commit.position.head()):
            return
    raise InputError(
        f'{store.location} already has a stream "{settings.stream}", and a stream is opened only once. Go on '
        "with `screening decide` (`get_stream` in the library), or choose another name."
    )


def _advise(store: Store, settings: Settings, model: Model, weights: Weights | None, arrivals: int) -> None:
    advice = [] if store.location.startswith("memory:") else list(store.durability_warnings())
    if settings.seed_given:
        advice.append(
            "--seed makes the tie-breakers predictable. Trying seeds until someone is enrolled voids the "
            "guarantee, so leave it out in a real trial."
        )
    if settings.strata is not None and not settings.strata.strata[0].passed:
        advice.append("No stratum passed its test, so this stream will enroll nobody.")
    if weights is not None:
        warn_of_few_rows(weights.of(model.trial.inputs))
    hopeless = forecast.stream_warning(
        model, settings.rule, arrivals, deterministic=settings.deterministic, weights=weights
    )
    for message in [*advice, *([hopeless] if hopeless else [])]:
        warn(message)
