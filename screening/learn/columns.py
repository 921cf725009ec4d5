"""One column of a table, read for the rows in use. The first problem among them stops the fit."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from screening.conformal import Floats
from screening.errors import InputError
from screening.model.schema import Covariate
from screening.tables import Problem
from screening.tables.cells import label_key, quote

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

CODED_ROWS_MIN = 30
"""In fewer rows, a count or a measurement may have few values by chance."""
_CATEGORIES_INFERRED_MAX = 50
_CATEGORIES_MAX = 500
_BANDS_MAX = 10
_LISTED_MAX = 12
_ONLY_DIGITS = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
_STARTS_WITH_DIGITS = re.compile(r"[-+−<>≤≥=~$€£ ]*\d")


class Cells(Protocol):
    """What the fit needs of a table."""

    def __len__(self) -> int: ...
    def place(self, row: int, column: str | None = None) -> str: ...
    def numbers(self, column: str) -> tuple[Floats, list[Problem]]: ...
    def labels(self, column: str) -> tuple[list[str | None], list[Problem]]: ...


class Labels:
    """A column of labels, as a code for each row. A gap has the code −1.

    Labels that differ only in case or form share a code, and take their commonest spelling.
    """

    def __init__(self, table: Cells, column: str, rows: Positions) -> None:
        everyone, problems = table.labels(column)
        refuse(table, among(problems, rows), "Correct it.")
        labels = everyone if len(rows) == len(everyone) else [everyone[row] for row in rows.tolist()]
        counts = {label: count for label, count in Counter(labels).items() if label is not None}
        spellings: dict[str, str] = {}
        for label in sorted(counts, key=lambda label: (-counts[label], label)):
            spellings.setdefault(label_key(label), label)
        self.keys = sorted(spellings, key=_natural)
        self.names = [spellings[key] for key in self.keys]
        code_of_key = {key: code for code, key in enumerate(self.keys)}
        codes = {None: -1} | {label: code_of_key[label_key(label)] for label in counts}
        self.codes: Positions = np.array([codes[label] for label in labels], dtype=np.intp)

    def equal(self, key: str) -> Mask:
        """Which rows have the label with this key."""
        code = self.keys.index(key) if key in self.keys else len(self.keys)
        return np.equal(self.codes, code)


def _natural(key: str) -> tuple[float, str]:
    return float(key) if re.fullmatch(r"-?\d+(\.\d+)?", key) else np.inf, key


def row_keys(rows: Floats) -> np.ndarray:
    """One sortable value for each row. Rows that are the same, gaps included, get the same."""
    cells = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf))
    return cells.view(f"V{cells[0].nbytes}").ravel()


def listed(labels: Iterable[str]) -> str:
    """Some values, for a message."""
    shown = [quote(label) for label in labels]
    return ", ".join(shown[:_LISTED_MAX]) + (", …" if len(shown) > _LISTED_MAX else "") or "nothing"


def among(problems: Sequence[Problem], rows: Positions) -> list[Problem]:
    """The problems of these rows, in the table's order."""
    used = set(rows.tolist()) if problems else set()
    return sorted((problem for problem in problems if problem.row in used), key=lambda problem: problem.row)


def refuse(table: Cells, problems: Sequence[Problem], mend: str) -> None:
    """Raise the first problem, if there is any."""
    if problems:
        first = problems[0]
        more = f" The column has {len(problems):,} such rows." if len(problems) > 1 else ""
        raise InputError(f"{table.place(first.row, first.column)}: {first.cause}{more} {mend}")


def refuse_rows(table: Cells, column: str, rows: Positions, cause: str, mend: str) -> None:
    """Raise the same problem for these rows, if there are any."""
    refuse(table, [Problem(row, column, cause) for row in rows.tolist()], mend)


def read_numbers(table: Cells, column: str, rows: Positions, mend: str = "Correct it.") -> Floats:
    values, problems = table.numbers(column)
    refuse(table, among(problems, rows), mend)
    return values[rows]


def number_covariate(name: str, values: Floats) -> Covariate:
    known = values[~np.isnan(values)]
    return Covariate(name=name, low=known.min(), high=known.max(), gaps=len(known) < len(values))


def read_covariate(table: Cells, column: str, rows: Positions, categorical: bool) -> tuple[Covariate, Floats]:
    """A column as numbers or else as categories, with what it accepts from a candidate."""
    problems: list[Problem] = []
    if not categorical:
        numbers, problems = table.numbers(column)
        problems = among(problems, rows)
        if not problems:
            _refuse_empty(table, column, rows, np.isnan(numbers[rows]))
            covariate = number_covariate(column, numbers[rows])
            return covariate.model_copy(update={"binary": _looks_binary(numbers[rows])}), numbers[rows]
    labels = Labels(table, column, rows)
    gaps = labels.codes < 0
    _refuse_empty(table, column, rows, gaps)
    if not categorical and not _looks_categorical(labels):
        refuse(
            table,
            problems,
            f"Correct it, or pass --categorical {shlex.quote(column)} if they are categories.",
        )
    if len(labels.names) > _CATEGORIES_MAX:
        raise InputError(
            f"{table.place(int(rows[0]), column)}: the column has {len(labels.names):,} categories, and the "
            f"limit is {_CATEGORIES_MAX}. Merge the rare ones, or leave the column out."
        )
    covariate = Covariate(name=column, categories=tuple(labels.names), gaps=bool(gaps.any()))
    return covariate, np.where(gaps, np.nan, labels.codes)


def _looks_binary(values: Floats) -> bool:
    """0/1 and 1/2 are how two categories are coded, and each is easily taken for the other."""
    known = values[~np.isnan(values)]
    return len(known) >= CODED_ROWS_MIN and np.unique(known).tolist() in ([0, 1], [1, 2])


def _looks_categorical(labels: Labels) -> bool:
    """Bands such as "20-50" are categories. Numbers with slips among them, units, dates and ids are not."""
    counts = np.bincount(labels.codes[labels.codes >= 0])
    numbers = counts[[bool(_ONLY_DIGITS.fullmatch(name)) for name in labels.names]].sum()
    measurements = sum(bool(_STARTS_WITH_DIGITS.match(name)) for name in labels.names)
    few = len(counts) <= min(_CATEGORIES_INFERRED_MAX, counts.sum() / 2)
    return bool(few and 2 * numbers < counts.sum() and measurements <= _BANDS_MAX)


def _refuse_empty(table: Cells, column: str, rows: Positions, gaps: Mask) -> None:
    if gaps.all():
        raise InputError(
            f"{table.place(int(rows[0]), column)}: the column is empty in this row and in all others. "
            "Fill it, or leave it out."
        )
