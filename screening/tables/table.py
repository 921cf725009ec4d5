"""A table whose cells are parsed when a column is asked for, so that a column nobody needs cannot fail."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from screening.errors import InputError, warn
from screening.tables.cells import fold, printable, quote, trim
from screening.tables.columns import SAMPLE_ROWS, About, Causes, Column, Floats, Positions, Words
from screening.tables.decoding import looks_western
from screening.tables.layout import SUMMARY_CAUSE, summary_rows
from screening.tables.limits import check_width
from screening.tables.notation import AmbiguousNumberError, Notation
from screening.tables.vocabulary import Text

_LISTED_COLUMNS = 30
_SAVED_AS_FLOAT = re.compile(r"(0|[1-9][0-9]{0,14})[.,]0+")
_ENCODING_MEND = "Pass --encoding (cp1252 in Western Europe and the Americas), or save the file as UTF-8."


class Problem(NamedTuple):
    """A cell that cannot be read. `row` counts the data rows from 0, and `cause` is a sentence."""

    row: int
    column: str
    cause: str


@dataclass(frozen=True)
class Origin:
    """What a reader knows of a table besides its cells."""

    name: str
    locate: Callable[[int], str] = lambda row: f"row {row + 1}"
    faults: Mapping[int, str] = field(default_factory=dict)  # The rows of which no cell can be trusted.
    header_row: int | None = None  # Set where the header was looked for, in a text file or a sheet.
    delimiter: str | None = None
    encoding_guessed: bool = False


class Table:
    """Rows with named columns, from `read_table`. Names match whatever their case, spaces or Unicode form."""

    def __init__(
        self, origin: Origin, columns: Iterable[tuple[str, Column]], length: int, decimal: str | None
    ) -> None:
        self.name = origin.name
        self._origin = origin
        self._length = length
        self._names: dict[str, str] = {}
        self._columns: dict[str, Column] = {}
        self._namesakes: dict[str, str] = {}  # A name that is there again matters only if it is asked for.
        held = []
        for name, column in columns:
            if not (key := fold(name)):
                continue
            held.append(column)
            if key in self._names:
                self._namesakes[key] = trim(name)
            else:
                self._names[key], self._columns[key] = trim(name), column
        check_width(self.name, len(held))
        self.columns = list(self._names.values())
        # Bound to the columns and not to the table, so that no cycle keeps a large file in memory.
        self._notation = Notation(
            decimal, origin.delimiter, lambda: (column.cells(slice(SAMPLE_ROWS)) for column in held)
        )
        self._faults = dict(origin.faults)
        self._named_as_summary: list[tuple[int, Column]] = []
        if origin.header_row is not None:
            for row, column, adds_up in summary_rows(held, length, self._notation):
                self._named_as_summary.append((row, column))
                if adds_up:
                    self._faults.setdefault(row, SUMMARY_CAUSE)

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows, {len(self.columns):,} columns>"

    def has(self, column: str) -> bool:
        return fold(column) in self._columns

    def has_twice(self, column: str) -> bool:
        return fold(column) in self._namesakes

    def about(self, column: str) -> About:
        return self._column(column).about

    def require(self, columns: Iterable[str]) -> None:
        """Raise one InputError that names every missing column."""
        missing = [column for column in dict.fromkeys(columns) if not self.has(column)]
        if not missing:
            return
        wanted = ", ".join(quote(column) + self._near_match(column) for column in missing)
        present = ", ".join(map(quote, self.columns[:_LISTED_COLUMNS]))
        if len(self.columns) > _LISTED_COLUMNS:
            present += f" and {len(self.columns) - _LISTED_COLUMNS:,} more"
        raise InputError(
            f"{self.name} has no column{'s' * (len(missing) > 1)} {wanted}. "
            + (f"Its columns are {present}. " if present else "It has no columns at all. ")
            + self._mend_for(missing),
            field=missing[0],
        )

    def take(self, rows: Positions, instead: Mapping[str, Positions] | None = None) -> "Table":
        """Some rows, which keep their places. A column in `instead` has its own, where −1 is a gap."""
        return _Taken(self, rows, {fold(column): at for column, at in (instead or {}).items()})

    def row_name(self, row: int, column: str | None = None) -> str:
        return self._origin.locate(row)

    def place(self, row: int, column: str | None = None) -> str:
        """Where a data row, counted from 0, stands as the user sees it."""
        place = f"{self.name}, {self.row_name(row, column)}"
        if column is None:
            return place
        return f'{place}, column "{printable(self._names.get(fold(column), column))}"'

    def numbers(self, column: str) -> tuple[Floats, list[Problem]]:
        """A new array, with NaN at gaps and at problems."""
        try:
            values, causes = self._column(column).numbers(self._notation)
        except AmbiguousNumberError as error:
            raise InputError(f"{self.place(error.row, column)}: {error}", field=column) from None
        return values, self._problems(column, values, causes, np.nan)

    def numbers_and_words(self, column: str) -> tuple[Floats, Words, list[Problem]]:
        """As `numbers`, but a text that is no number, yes and no included, is left for the caller to read."""
        try:
            values, words, causes = self._column(column).numbers_and_words(self._notation)
        except AmbiguousNumberError as error:
            raise InputError(f"{self.place(error.row, column)}: {error}", field=column) from None
        if self._faults:
            words = {word: np.setdiff1d(rows, list(self._faults)) for word, rows in words.items()}
        return values, words, self._problems(column, values, causes, np.nan)

    def labels(self, column: str) -> tuple[list[str | None], list[Problem]]:
        """Categories as text, with None at gaps and at problems."""
        return self._texts(column, *self._column(column).labels())

    def texts(self, column: str) -> tuple[Sequence[Text | None], list[Problem]]:
        """As `labels`, but a code that the file labels comes with its label."""
        return self._texts(column, *self._column(column).texts())

    def _texts(self, column: str, values: list[Any], causes: Causes) -> tuple[list[Any], list[Problem]]:
        # A wrong guess cannot turn a known category into another: it gives one that no model knows.
        if guessed := self._guessed(values):
            self._refuse_guess(column, values, [text for text in guessed if not looks_western(text)])
            warn(
                f"{self.name} is not UTF-8, and was read as cp1252. "
                f"If {quote(guessed[0])} is misspelt, pass the true encoding with --encoding."
            )
        return values, self._problems(column, values, causes, None)

    def ids(self, column: str) -> tuple[list[str], list[Problem]]:
        """Ids as text, with "" at problems. They may repeat."""
        cells = self._column(column)
        values, causes = cells.ids()
        # A wrong guess would make a second candidate of the same person.
        self._refuse_guess(column, values, self._guessed(values))
        if (
            self._origin.delimiter
            and any(values)
            and all(map(_SAVED_AS_FLOAT.fullmatch, filter(None, values)))
        ):
            # Text files keep no types. pandas writes the id 7 so once its column has held a gap.
            warn(
                f"{self.name}: every id ends as {quote(max(values))} does, so they are read as whole numbers."
            )
            values = [text.rstrip("0")[:-1] for text in values]
        causes.update({row: SUMMARY_CAUSE for row, named_in in self._named_as_summary if named_in is cells})
        return values, self._problems(column, values, causes, "")

    def _column(self, column: str) -> Column:
        key = fold(column)
        if key not in self._columns:
            self.require([column])
        if key in self._namesakes:
            raise InputError(
                f"{self.name}: the columns {quote(self._names[key])} and {quote(self._namesakes[key])} have "
                "the same name, apart from case and spaces, and one is needed. Rename or remove the other.",
                field=column,
            )
        return self._columns[key]

    def _problems(self, column: str, values: Any, causes: Causes, blank: object) -> list[Problem]:
        causes.update(self._faults)
        for row in causes:
            values[row] = blank
        return [Problem(row, column, causes[row]) for row in sorted(causes)]

    def _guessed(self, texts: Sequence[str | None]) -> list[str]:
        if not self._origin.encoding_guessed:
            return []
        return [text for text in dict.fromkeys(texts) if text and not text.isascii()]

    def _refuse_guess(self, column: str, texts: Sequence[str | None], doubtful: list[str]) -> None:
        if doubtful:
            raise InputError(
                f"{self.place(texts.index(doubtful[0]), column)}: the file is not UTF-8, "
                f"so {quote(doubtful[0])} may be misread. {_ENCODING_MEND}",
                field=column,
            )

    def _near_match(self, column: str) -> str:
        import difflib

        near = difflib.get_close_matches(fold(column), self._names, n=1, cutoff=0.7)
        return f" (is it {quote(self._names[near[0]])}?)" if near else ""

    def _mend_for(self, missing: list[str]) -> str:
        origin = self._origin
        if origin.encoding_guessed and not "".join(missing).isascii():
            return f"The file is not UTF-8. {_ENCODING_MEND}"
        mend = f"Add or rename {'them' if len(missing) > 1 else 'it'}."
        if origin.delimiter and len(self.columns) == 1:
            mend += " If the cells were not parted, pass --delimiter."
        if origin.header_row is not None:
            mend += f" If the names are not in row {origin.header_row}, pass --header-row."
        return mend


class _Taken(Table):
    """Some rows of a table. A column is copied when it is first asked for."""

    def __init__(self, whole: Table, rows: Positions, instead: Mapping[str, Positions]) -> None:
        vars(self).update(vars(whole))
        self._whole, self._rows, self._instead, self._length = whole, rows, instead, len(rows)
        self._taken: dict[str, Column] = {}
        self._named_as_summary = []
        faulty = np.flatnonzero(np.isin(rows, list(whole._faults))).tolist()
        self._faults = {row: whole._faults[int(rows[row])] for row in faulty}

    def row_name(self, row: int, column: str | None = None) -> str:
        own = int(self._instead.get(fold(column or ""), self._rows)[row])
        return self._whole.row_name(int(self._rows[row]) if own < 0 else own)

    def _column(self, column: str) -> Column:
        key = fold(column)
        if key not in self._taken:
            self._taken[key] = super()._column(column).take(self._instead.get(key, self._rows))
        return self._taken[key]
