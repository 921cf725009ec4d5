"""What a model asks of each candidate.

Parsed candidates are *inputs*: a float64 matrix with one column for each covariate, where a category is
its position among the known ones and a gap is NaN. Nothing is imputed yet.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from screening.conformal import Floats
from screening.errors import InputError
from screening.frozen import Frozen
from screening.tables import Problem, Table
from screening.tables.cells import MAX_MAGNITUDE, fold, label_key, parse_label, parse_number

Value = float | str | None

_EMPTY = "It is empty, and the trial had no gaps in this covariate."
_CATEGORIES_LISTED_MAX = 30


class Covariate(Frozen):
    """A number with the trial's range, or a category with the trial's values."""

    name: str
    categories: tuple[str, ...] | None = None
    low: float = 0.0
    high: float = 0.0
    gaps: bool = False
    binary: bool = False
    """Whether `low` and `high` are the codes of two categories, so that no other number has a meaning."""

    @cached_property
    def _codes(self) -> dict[str, float]:
        return {label_key(label): float(code) for code, label in enumerate(self.categories or ())}

    def parse(self, value: object) -> float:
        """One value as an input. The error gives the cause alone."""
        parsed = parse_number(value) if self.categories is None else self._code(parse_label(value))
        if parsed is None:
            if not self.gaps:
                raise InputError(_EMPTY)
            return math.nan
        if self.binary and parsed not in (self.low, self.high):
            raise InputError(self._other_code(parsed))
        return parsed

    def parse_column(self, table: Table) -> tuple[Floats, list[Problem]]:
        """This covariate's column of a table as inputs, with NaN where there is a problem."""
        if self.categories is None:
            values, problems = table.numbers(self.name)
            causes = {} if self.gaps else dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), _EMPTY)
            if self.binary:
                others = np.flatnonzero(~np.isin(values, (self.low, self.high)) & ~np.isnan(values))
                causes |= {row: self._other_code(values[row]) for row in others.tolist()}
        else:
            labels, problems = table.labels(self.name)
            codes, refused = {}, {}
            for label in set(labels):
                try:
                    codes[label] = self.parse(label)
                except InputError as error:
                    codes[label], refused[label] = math.nan, str(error)
            values = np.array([codes[label] for label in labels], dtype=np.float64)
            causes = {row: refused[label] for row, label in enumerate(labels) if label in refused}
        for problem in problems:
            causes.pop(problem.row, None)
        return values, [*problems, *(Problem(row, self.name, cause) for row, cause in causes.items())]

    def show(self, value: float) -> Value:
        """An input as the log keeps it: a number, a category's name or None."""
        if math.isnan(value):
            return None
        return value if self.categories is None else self.categories[int(value)]

    def _other_code(self, value: float) -> str:
        return (
            f"{value:g} is not one of the trial's two codes, {self.low:g} and {self.high:g}. "
            "If the coding differs, values that look right are wrong too."
        )

    def _code(self, label: str | None) -> float | None:
        if label is None:
            return None
        code = self._codes.get(label_key(label))
        if code is None:
            known = self.categories or ()
            listed = ", ".join(f'"{name}"' for name in known[:_CATEGORIES_LISTED_MAX])
            more = ", …" if len(known) > _CATEGORIES_LISTED_MAX else ""
            raise InputError(f'"{label[:60]}" is not one of the trial\'s categories: {listed}{more}.')
        return code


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
    def _fields(self) -> list[tuple[str, bool, Covariate]]:
        return [(each.name, each.categories is None and not each.binary, each) for each in self.covariates]

    @cached_property
    def _not_plain(self) -> list[tuple[int, Covariate]]:
        """The covariates whose inputs may not be the numbers that the log keeps."""
        return [(index, each) for index, each in enumerate(self.covariates) if each.categories or each.gaps]

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        low = [-math.inf if each.categories else each.low for each in self.covariates]
        high = [math.inf if each.categories else each.high for each in self.covariates]
        return np.array(low), np.array(high)

    def index(self, name: str) -> int:
        """The column of the inputs that holds a covariate."""
        for index, known in enumerate(self.names):
            if fold(known) == fold(name):
                return index
        raise InputError(f'The model has no covariate "{name}". It has: {", ".join(self.names)}.')

    def parse(self, covariates: Mapping[str, object]) -> list[float]:
        """One candidate's inputs. Fields that the model does not use are ignored."""
        if covariates.keys() != self._name_set:
            covariates = self._match(covariates)
        return self._parse(covariates)

    def parse_logged(self, covariates: object) -> list[float]:
        """The inputs of a record, which must hold the model's covariates and no others."""
        if not isinstance(covariates, dict) or covariates.keys() != self._name_set:
            raise InputError("Its covariates are not the model's.")
        return self._parse(covariates)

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
        rows, columns = np.nonzero(~((inputs >= low) & (inputs <= high)))
        found: dict[int, tuple[str, ...]] = {}
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            covariate = self.covariates[column]
            if math.isnan(inputs[row, column]):
                flag = f"empty and imputed: {covariate.name}"
            else:
                flag = (
                    f"outside the trial's range: {covariate.name} ({covariate.low:g} to {covariate.high:g})"
                )
            found[row] = (*found.get(row, ()), flag)
        return found

    def _parse(self, covariates: Mapping[str, object]) -> list[float]:
        row = []
        for name, takes_any_number, covariate in self._fields:
            value = covariates[name]
            # An ordinary float needs no parsing, and replay reads millions of them.
            if takes_any_number and type(value) is float and 0.0 < abs(value) <= MAX_MAGNITUDE:
                row.append(value)
                continue
            try:
                row.append(covariate.parse(value))
            except InputError as error:
                raise _field_error(name, str(error)) from None
        return row

    def _match(self, covariates: Mapping[str, object]) -> dict[str, object]:
        names = {fold(name): name for name in self.names}
        matched: dict[str, object] = {}
        for key in covariates.keys():  # noqa: SIM118 - A pandas Series iterates over its values.
            name = names.get(fold(str(key)))
            if name in matched:
                raise _field_error(str(name), "It is given twice, in different spellings.")
            if name is not None:
                matched[name] = covariates[key]
        for name in self.names:
            if name not in matched:
                raise _field_error(name, f"It is missing. The model needs: {', '.join(self.names)}.")
        return matched


def _field_error(name: str, cause: str) -> InputError:
    return InputError(f'covariate "{name}": {cause} Correct it.', field=name)
