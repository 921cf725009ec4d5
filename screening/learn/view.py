"""A table read by its codebooks: what its own labels, the dictionary and the flags say of each column."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from screening.conformal import Floats
from screening.errors import InputError
from screening.learn.dictionary import Dictionary
from screening.learn.flags import EVERY_COLUMN
from screening.model.codebook import Codebook, Numbers
from screening.tables import Problem, Table
from screening.tables.cells import NUMBER_GAPS, fold, parse_label, printable
from screening.tables.columns import About, Words
from screening.tables.vocabulary import Labelled, Text, answer, numbered, word_key

T = TypeVar("T")
_CODES_MAX = 50


@dataclass(frozen=True)
class Declared:
    """What the user says of the columns."""

    dictionary: Dictionary | None
    missing: Mapping[str, Sequence[str]]
    recodes: Mapping[str, Mapping[str, str]]
    categorical: Sequence[str] = ()
    """The columns that are categories whatever they hold, so that N/A may be one."""

    def described(self, column: str) -> Codebook:
        return Codebook() if self.dictionary is None else self.dictionary.codebook(column)

    def codebook(self, column: str, about: About) -> Codebook:
        """The dictionary outweighs the file's own labels, and the flags add to both."""
        book = self.described(column)
        choices = book.choices or dict(about.value_labels)
        yes_or_no = {label.lower() for label in choices.values()} >= {"yes", "no"}
        as_numbers = yes_or_no and fold(column) not in map(fold, self.categorical)
        gaps = [code for code, label in choices.items() if _is_gap(label, as_numbers)]
        # That a blank is missing is said of one column, since it overrules the check for Y or blank.
        given = [*filter(None, self.missing.get(EVERY_COLUMN, ())), *_of(self.missing, column, ())]
        return book.changed(
            label=book.label or about.label,
            choices=choices,
            missing=tuple(sorted({*book.missing, *about.missing, *gaps, *given})),
            recodes=dict(sorted(_of(self.recodes, column, {}).items())),
        )


def _of(by_column: Mapping[str, T], column: str, default: T) -> T:
    return next((value for name, value in by_column.items() if fold(name) == fold(column)), default)


def _is_gap(label: str, among_numbers: bool) -> bool:
    return parse_label(label) is None or (among_numbers and fold(label) in NUMBER_GAPS)


class View:
    """Each column is parsed once, for all rows. What is wrong with a cell is left for the caller to judge."""

    def __init__(self, table: Table, declared: Declared) -> None:
        self.table = table
        self.declared = declared
        self._codebooks: dict[str, Codebook] = {}
        self._cells: dict[str, tuple[Floats, Words, list[Problem]]] = {}

    def __len__(self) -> int:
        return len(self.table)

    def own_name(self, column: str) -> str:
        return column

    def place(self, row: int, column: str | None = None) -> str:
        return self.table.place(row, None if column is None else self.own_name(column))

    def recode_flag(self, column: str) -> str:
        """The start of the flag that changes a value of this column."""
        return f"--recode {shell_word(column)}"

    def codebook(self, column: str) -> Codebook:
        if column not in self._codebooks:
            book = self.declared.codebook(column, self.table.about(column))
            book = book if book.choices else self._with_numbered(book, column)
            # A new code that the trial itself writes is as good as an old one.
            own = {code: code for code in book.recoded_to if self.cells_named(column, code, book.choices)}
            self._codebooks[column] = book.changed(recodes=own | book.recodes) if own else book
        return self._codebooks[column]

    def cells(self, column: str) -> tuple[Floats, Words, list[Problem]]:
        """As written."""
        if column not in self._cells:
            self._cells[column] = self.table.numbers_and_words(self.own_name(column))
        return self._cells[column]

    def texts(self, column: str) -> tuple[Sequence[Text | None], list[Problem]]:
        """As written."""
        return self.table.texts(self.own_name(column))

    def cells_named(
        self, column: str, value: str, choices: Mapping[str, str] | None = None
    ) -> set[Text | None]:
        """The cells, as written, that a value in a flag stands for: by the file's own labels, or by these."""
        name = self.own_name(column)
        try:
            return matching(
                self.table.texts(name)[0], value, choices or dict(self.table.about(name).value_labels)
            )
        except InputError as error:
            raise InputError(f"{self.recode_flag(column)}: {error}") from None

    def numbers(self, column: str) -> Numbers:
        values, words, problems = self.cells(column)
        return self.codebook(column).numbers(column, values.copy(), words, problems)

    def labels(self, column: str, known: Mapping[str, int]) -> tuple[list[str | None], list[Problem]]:
        """Each row's category. `known` is as for `Codebook.name`."""
        texts, problems = self.texts(column)
        book, names, causes = self.codebook(column), {}, {}
        for text in set(texts):
            try:
                names[text] = book.name(text, known)
            except InputError as error:
                names[text], causes[text] = None, str(error)
        if causes:
            problems += [
                Problem(row, column, causes[text]) for row, text in enumerate(texts) if text in causes
            ]
        return list(map(names.__getitem__, texts)), problems

    def _with_numbered(self, book: Codebook, column: str) -> Codebook:
        """Texts such as "1. Yes" and "2. No" are their own list of choices."""
        try:
            values, words, _ = self.cells(column)
        except InputError:  # The decimal mark is in doubt, which matters only if numbers are asked for.
            return book
        counts = Counter({word: len(rows) for word, rows in words.items() if isinstance(word, str)})
        choices = numbered_choices(word for word, _ in counts.most_common())
        # Among other numbers, they are measurements with remarks.
        if (
            choices
            and np.isin(values[~np.isnan(values)], [*map(float, choices), *book.special_numbers]).all()
        ):
            return book.changed(choices=choices)
        return book


def numbered_choices(words: Iterable[str]) -> dict[str, str]:
    """The first spelling of each code, if codes and labels go one to one."""
    pairs = {word: both for word in words if (both := numbered(word))}
    meanings = {(both.code, word_key(both.label)) for both in pairs.values()}
    if not 2 <= len(meanings) == len(dict(meanings)) == len({label for _, label in meanings}) <= _CODES_MAX:
        return {}
    choices = {both.code: word for word, both in reversed(pairs.items())}
    return dict(sorted(choices.items(), key=lambda choice: int(choice[0])))


def matching(texts: Iterable[Text | None], value: str, choices: Mapping[str, str]) -> set[Text | None]:
    """The cells that a value in a flag names, by their code or by their label. An error gives the cause."""
    texts = set(texts)
    book = Codebook(
        choices=dict(choices) or numbered_choices(text for text in texts if isinstance(text, str))
    )
    wanted = book.trace(value or None)

    def is_wanted(text: Text | None) -> bool:
        if text is None or wanted is None:
            return text is wanted
        code = text.code if isinstance(text, Labelled) else text
        if word_key(code) not in map(word_key, book.choices):
            code = book.trace(code) or code
        return word_key(code) == word_key(wanted) or answer(code) is answer(wanted) is not None

    return set(filter(is_wanted, texts))


def shell_word(text: str) -> str:
    """A name or a value as it is typed in a command."""
    return shlex.quote(printable(text)[:200])
