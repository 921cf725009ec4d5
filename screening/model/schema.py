"""What a model asks of each candidate.

Parsed candidates are *inputs*: a float64 matrix with one column for each covariate, where a category is
its position among the known ones and a gap is NaN. Nothing is imputed yet.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from screening.conformal import Floats
from screening.errors import InputError
from screening.frozen import Frozen
from screening.model.covariate import Covariate, Value
from screening.tables import Problem, Table
from screening.tables.cells import fold, printable, quote

__all__ = ["Covariate", "Schema", "Value"]

_Field = tuple[str, float, float, frozenset[float], Callable[[object], float]]
"""A covariate's name, its `plain_floats`, and what parses any other value."""


class Schema(Frozen):
    """Every column that a candidate must bring, a threshold, effect or subgroup column included."""

    covariates: tuple[Covariate, ...]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if not self.covariates or len({fold(name) for name in self.names}) < len(self.names):
            raise ValueError("covariates must be present and have different names")
        return self

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(covariate.name for covariate in self.covariates)

    @cached_property
    def _name_set(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def _fields(self) -> list[_Field]:
        return [(each.name, *each.plain_floats(logged=False), each.parse) for each in self.covariates]

    @cached_property
    def _logged_fields(self) -> list[_Field]:
        return [(each.name, *each.plain_floats(logged=True), each.parse_logged) for each in self.covariates]

    @cached_property
    def _not_plain(self) -> list[tuple[int, Covariate]]:
        """The covariates whose inputs may not be the numbers that the log keeps."""
        return [(index, each) for index, each in enumerate(self.covariates) if each.categories or each.gaps]

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        low = [-math.inf if each.categories else each.low for each in self.covariates]
        high = [math.inf if each.categories else each.high for each in self.covariates]
        return np.array(low), np.array(high)

    def __getitem__(self, name: str) -> Covariate:
        return self.covariates[self.index(name)]

    def index(self, name: str) -> int:
        """The column of the inputs that holds a covariate."""
        for index, known in enumerate(self.names):
            if fold(known) == fold(name):
                return index
        raise InputError(
            f"The model has no covariate {quote(name)}. It has: {', '.join(self.names)}.", field=name
        )

    def parse(self, covariates: Mapping[str, object]) -> list[float]:
        """One candidate's inputs. Fields that the model does not use are ignored."""
        if covariates.keys() != self._name_set:
            covariates = self._match(covariates)
            for name in self.names:
                if name not in covariates:
                    raise self._error(name, f"It is missing. The model needs: {', '.join(self.names)}.")
        return self._parse(covariates, self._fields)

    def parse_logged(self, covariates: object) -> list[float]:
        """The inputs of a record, which must hold the model's covariates and no others."""
        if not isinstance(covariates, dict) or covariates.keys() != self._name_set:
            raise InputError("Its covariates are not the model's.")
        return self._parse(covariates, self._logged_fields)

    def amended(self, logged: object, changes: Mapping[str, object]) -> list[float]:
        """The inputs of a record, with some values given anew."""
        if not changes:
            raise InputError("No covariate is given. Give each value that was wrong, with the right one.")
        row = self.parse_logged(logged)
        for name in changes:
            self.index(
                str(name)
            )  # Unlike a candidate's spare field, a mistyped name must not be passed over.
        matched = self._match(changes)
        for name in matched:
            index = self.index(name)
            (row[index],) = self._parse(matched, [self._fields[index]])
        return row

    def parse_table(self, table: Table) -> tuple[Floats, list[Problem]]:
        """Every row's inputs, and every problem found."""
        table.require(self.names)
        inputs = np.empty((len(table), len(self.covariates)))
        problems: list[Problem] = []
        for index, covariate in enumerate(self.covariates):
            inputs[:, index], found = covariate.parse_column(table)
            problems += found
        return inputs, problems

    def show(self, row: Sequence[float]) -> dict[str, Value]:
        """One candidate's inputs as the log keeps them."""
        shown: dict[str, Value] = dict(zip(self.names, row, strict=True))
        for index, covariate in self._not_plain:
            shown[covariate.name] = covariate.show(row[index])
        return shown

    def flags(self, inputs: Floats) -> dict[int, tuple[str, ...]]:
        """The warnings of each row that has any: a gap, or a value outside the trial's range."""
        low, high = self._bounds
        rows, columns = ((inputs < low) | ~(inputs <= high)).nonzero()
        found: dict[int, tuple[str, ...]] = {}
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            covariate = self.covariates[column]
            if math.isnan(inputs[row, column]):
                flag = f"empty and imputed: {covariate.name}"
            else:
                ends = f"{covariate.low:g} to {covariate.high:g} {covariate.unit or ''}".strip()
                flag = f"outside the trial's range: {covariate.name} ({ends})"
            found[row] = (*found.get(row, ()), flag)
        return found

    def _parse(self, covariates: Mapping[str, object], fields: list[_Field]) -> list[float]:
        row = []
        for name, low, high, special, parse in fields:
            value = covariates[name]
            # An ordinary float needs no parsing, and replay reads millions of them.
            if type(value) is float and low <= value <= high and value not in special:
                row.append(value)
                continue
            try:
                row.append(parse(value))
            except InputError as error:
                raise self._error(name, str(error)) from None
        return row

    def _match(self, covariates: Mapping[str, object]) -> dict[str, object]:
        names = {fold(name): name for name in self.names}
        matched: dict[str, object] = {}
        for key in covariates.keys():  # noqa: SIM118 - A pandas Series iterates over its values.
            name = names.get(fold(str(key)))
            if name in matched:
                raise self._error(str(name), "It is given twice, in different spellings.")
            if name is not None:
                matched[name] = covariates[key]
        return matched

    def _error(self, name: str, cause: str) -> InputError:
        label = self[name].label
        said = label is None or fold(label) == fold(name) or quote(label) in cause
        called = "" if said else f" ({printable(str(label))})"
        return InputError(f'covariate "{name}"{called}: {cause} Correct it.', field=name)
