"""Opening a stream: from a user's choices to the settings that bind it for good."""

import importlib.metadata
import secrets
from functools import partial
from numbers import Integral
from os import PathLike

from screening import rules
from screening.conformal import Floats
from screening.conformal.tiebreak import SEED_BYTES, seed_bytes, tiebreakers
from screening.errors import InputError, warn
from screening.ledger import records
from screening.ledger.commit import Commit
from screening.ledger.kinds.opening import Opening
from screening.ledger.position import Position
from screening.ledger.reading import connect
from screening.ledger.settings import Settings, check_name
from screening.ledger.words import Actor, check_actor
from screening.model.candidates import describe
from screening.model.model import Model, as_model
from screening.model.population import warn_of_doubts
from screening.model.weights import warn_of_few_rows
from screening.rules.base import Cohort
from screening.rules.choices import HORIZON_DEFAULT, REFERENCE, Choices, check_horizon
from screening.rules.evidence import Evidence
from screening.stores.base import Store
from screening.streams.stream import Stream
from screening.tables import TableSource, read_table
from screening.tables.cells import quote

_REFERENCE_ROWS_ADVISED = 100
_TARGET_MAX = 10**9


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
    actor: Actor | str | None = None,
    share: float | None = None,
    target: int | None = None,
) -> Stream:
    """Open a new stream, fixing its model, rule, guarantee and secret seed. `get_stream` finds it again."""
    check_name(stream)
    target = check_target(target)
    actor, model = check_actor(actor), as_model(model)
    key = secrets.token_bytes(SEED_BYTES) if seed is None else seed_bytes(seed)
    check_horizon(horizon)
    choices = Choices(
        horizon=horizon,
        deterministic=deterministic,
        preset=preset,
        fdr=fdr,
        guarantee=guarantee,
        confidence=confidence,
        strata=strata,
        share=share,
        reference=reference is not None,
        weighted=weighted,
    )
    chosen, choices = rules.choose(rule, "open", choices, model.design)
    weights, cohort = None, None
    if reference is not None:
        inputs = _reference_inputs(model, reference)
        if weighted:
            from screening.learn.weights import fit_weights

            weights = fit_weights(model, inputs)
        # No id starts with "=", so no arrival can share a tie-breaker with the reference cohort.
        ids = [f"=reference:{row}" for row in range(len(inputs))]
        cohort = Cohort(
            model.score(inputs, weights), partial(tiebreakers, key, ids, deterministic=deterministic)
        )
    elif weighted:
        raise InputError(f"--weighted needs {REFERENCE}")
    evidence = model.evidence(weights)
    terms = chosen.freeze(evidence, choices, cohort)

    settings = Settings(
        stream=stream,
        model_sha256=model.sha256,
        seed_sha256=records.digest(key),
        seed_given=seed is not None,
        statement=chosen.statement(terms, evidence),
        weights=None if weights is None else weights.to_text(),
        software=f"conformal-screening {importlib.metadata.version('conformal-screening')}",
        target=target,
        **dict(terms),
    )
    connection = connect(store, create=True)
    _create(connection, settings, model, key, actor)
    _advise(connection, settings, evidence, chosen.warning(terms, evidence, horizon or HORIZON_DEFAULT))
    return Stream(connection, stream)


def check_target(target: object) -> int | None:
    if target is None:
        return None
    if isinstance(target, bool) or not isinstance(target, Integral) or not 1 <= int(target) <= _TARGET_MAX:
        raise InputError(
            f"--target: {quote(target)} is not a number of patients to enroll. Give a whole number from 1 to "
            f"{_TARGET_MAX:,}, or leave it out.",
            "target",
        )
    return int(target)


def _reference_inputs(model: Model, reference: TableSource) -> Floats:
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


def _create(store: Store, settings: Settings, model: Model, key: bytes, actor: Actor) -> None:
    fields = {"format": settings.format, "settings": settings.model_dump(mode="json")}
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


def _advise(store: Store, settings: Settings, evidence: Evidence, hopeless: str | None) -> None:
    advice = [] if store.location.startswith("memory:") else list(store.durability_warnings())
    if settings.seed_given:
        advice.append(
            "--seed makes the tie-breakers predictable. Trying seeds until someone is enrolled voids the "
            "guarantee, so leave it out in a real trial."
        )
    if evidence.rows.weights is not None:
        warn_of_few_rows(evidence.rows.weights)
    for message in [*advice, *([hopeless] if hopeless else [])]:
        warn(message)
