"""A fitted treatment-effect model, frozen with the trial's calibration rows."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from screening.conformal import Floats
from screening.conformal.calibration import Scored
from screening.errors import InputError
from screening.frozen import Frozen, first_fault
from screening.model import archive
from screening.model.predictor import Predictor
from screening.model.schema import Schema
from screening.model.summary import FitSummary
from screening.model.weights import Weights
from screening.rules.evidence import Design, Evidence
from screening.tables import atomic_write


class TrialRows(NamedTuple):
    """The trial's rows, without ids. Outcomes and effects are in units of benefit."""

    training_inputs: Floats
    """Covariates of the trial's rows that do not calibrate."""
    margin_quantiles: Floats
    """Evenly spaced quantiles, from 0 to 1, of effect minus threshold. They use no calibration outcome."""
    inputs: Floats
    """Covariates of the calibration rows. The fields below have one value for each of those rows."""
    effects: Floats
    pseudo_outcomes: Floats
    treated: Floats
    allocation: Floats
    """The probability of treatment."""


class _Description(Frozen):
    covariates: Schema
    design: Design
    summary: FitSummary


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` returns and `load` reads. It contains patient data.

    `save`, `sha256` and `str(model)` are public; the other attributes may change between releases.
    """

    schema: Schema
    design: Design
    summary: FitSummary
    predictor: Predictor
    trial: TrialRows

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write the model file. An existing file is replaced only with `force`."""
        with atomic_write(Path(path), force) as file:
            file.write(self.data)

    @cached_property
    def sha256(self) -> str:
        """The hash of the model file, which names the model in logs."""
        return hashlib.sha256(self.data).hexdigest()

    @cached_property
    def data(self) -> bytes:
        """The bytes of the model file."""
        description = _Description(covariates=self.schema, design=self.design, summary=self.summary)
        arrays = {f"trial/{name}": np.asarray(a, np.float64) for name, a in self.trial._asdict().items()}
        arrays |= {f"predictor/{name}": array for name, array in self.predictor.to_arrays().items()}
        return archive.pack(description.model_dump(mode="json"), arrays)

    def score(self, inputs: Floats, weights: Weights | None = None, effects: Floats | None = None) -> Scored:
        """Predict each row's effect, unless it is given, and look up its threshold, subgroup and weight."""
        threshold, subgroup = self._columns
        return Scored(
            self.predictor.predict(inputs) if effects is None else effects,
            self.design.threshold if threshold is None else inputs[:, threshold],
            None if subgroup is None else inputs[:, subgroup],
            None if weights is None else weights.of(inputs),
        )

    def calibration_rows(self, weights: Weights | None = None) -> Scored:
        return self.score(self.trial.inputs, weights, self.trial.effects)

    def evidence(self, weights: Weights | None = None) -> Evidence:
        """What the rules see of this model."""
        trial = self.trial
        return Evidence(
            self.design,
            self.calibration_rows(weights),
            trial.pseudo_outcomes,
            trial.treated == 1,
            trial.allocation,
            trial.margin_quantiles,
        )

    @cached_property
    def _columns(self) -> list[int | None]:
        names = self.design.threshold_column, self.design.subgroup_column
        return [None if name is None else self.schema.index(name) for name in names]

    def __str__(self) -> str:
        return self.summary.text()

    def __repr__(self) -> str:
        return f"<Model {self.sha256[:12]} on {', '.join(self.schema.names)}>"


def load(path: str | PathLike[str]) -> Model:
    """Read a model file. This runs no code from the file and needs no scikit-learn."""
    try:
        with open(path, "rb") as file:
            # Some other file of any size is refused on its first bytes.
            data = file.read(len(archive.MAGIC))
            if data == archive.MAGIC:
                data += file.read()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the file that `screening fit` wrote.") from None
    return from_bytes(data, str(path))


def as_model(model: Model | str | PathLike[str]) -> Model:
    if isinstance(model, str | PathLike):
        return load(model)
    if not isinstance(model, Model):
        raise InputError(
            f"model: a {type(model).__name__} is not a model. Give what `fit` returned, or its file."
        )
    return model


def from_bytes(data: bytes, place: str) -> Model:
    """The model in `data`, which messages call `place`."""
    try:
        model = _unpack(data)
    except archive.NewerFormatError as error:
        raise InputError(f"{place}: {error}. Upgrade conformal-screening.") from None
    except ValueError as error:
        raise InputError(
            f"{place}: not a usable model: {first_fault(error).rstrip('.')}. "
            "Copy it again from its source, or fit again."
        ) from None
    # The hash must be that of the bytes as they were written, whichever release wrote them.
    vars(model)["data"] = data
    return model


def _unpack(data: bytes) -> Model:
    fields, arrays = archive.unpack(data)
    description = _Description.model_validate(fields)
    schema = description.covariates
    try:
        trial = TrialRows._make(arrays[f"trial/{name}"] for name in TrialRows._fields)
    except KeyError as error:
        raise ValueError(f"the array {error} is missing") from None
    _check_rows(trial, schema)
    parts = {
        name.removeprefix("predictor/"): a for name, a in arrays.items() if name.startswith("predictor/")
    }
    predictor = Predictor.from_arrays(parts, len(schema.names))
    model = Model(schema, description.design, description.summary, predictor, trial)
    if not all(np.isfinite(part).all() for part in model.calibration_rows() if part is not None):
        raise ValueError("a calibration row has no threshold or no subgroup")
    return model


def _check_rows(trial: TrialRows, schema: Schema) -> None:
    if any(array.dtype != np.float64 for array in trial):
        raise ValueError("the trial's rows are not 64-bit floats")
    for inputs in trial.training_inputs, trial.inputs:
        if inputs.shape[1:] != (len(schema.names),) or np.isinf(inputs).any():
            raise ValueError("the trial's rows do not fit its covariates")
        for covariate, column in zip(schema.covariates, inputs.T, strict=True):
            known = column[~np.isnan(column)]
            if (
                covariate.categories is not None
                and not np.isin(known, range(len(covariate.categories))).all()
            ):
                raise ValueError(f'the trial\'s rows have an unknown category of "{covariate.name}"')
    each_row = trial.effects, trial.pseudo_outcomes, trial.treated, trial.allocation
    if not len(trial.inputs) or any(array.shape != (len(trial.inputs),) for array in each_row):
        raise ValueError("the calibration rows are missing or of unequal length")
    if trial.margin_quantiles.ndim != 1 or len(trial.margin_quantiles) < 2:
        raise ValueError("the quantiles of the effects are missing")
    if not all((np.abs(array) < 1e100).all() for array in (*each_row, trial.margin_quantiles)):
        raise ValueError("the calibration rows are not all finite")
    if not ((trial.allocation > 0) & (trial.allocation < 1)).all():
        raise ValueError("a probability of treatment is not between 0 and 1")
