"""Decimal marks and thousands separators.

`61,5` and `1,234.5` can be read in only one way, and so they prove their column's decimal mark. `1,234` and
`1.234` can be read in two, a thousandfold apart, and are read only when something else settles which.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from screening.errors import InputError
from screening.tables.cells import parse_label, parse_number, quote, trim

POINT, COMMA = ".", ","
_NAMES = {POINT: "point", COMMA: "comma"}
_OTHER = {POINT: COMMA, COMMA: POINT}
_EITHER = "?"
_TO_ASCII = str.maketrans("０１２３４５６７８９．，＋－−\u00a0\u202f\u2009’", "0123456789.,+--   '")

# Beside 0.53 and 1.2, a cell of 1,234 is more likely a slip of the finger than a thousand.
_NEAR_THOUSANDS = 100


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<separator>[{separator} '])\d{{3}}(?:(?P=separator)\d{{3}})*(?:[{mark}]\d+)?"
    )
    plain = rf"(?:\d+(?:[{mark}]\d+)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_GRAMMARS = {mark: _grammar(mark, separator) for mark, separator in _OTHER.items()}


class AmbiguousNumberError(Exception):
    """The column's cell at `row` can be read in two ways."""

    def __init__(self, row: int, text: str) -> None:
        text = _tidy(text)
        whole, decimal = re.sub("[.,]", "", text), text.replace(COMMA, POINT)
        as_decimal, as_whole = (COMMA, POINT) if COMMA in text else (POINT, COMMA)
        super().__init__(
            f"{quote(text)} may mean {whole} or {decimal}. "
            f'Pass --decimal "{as_whole}" for the first, or --decimal "{as_decimal}" for the second.'
        )
        self.row = row


class Notation:
    """What a table says about its decimal mark. `samples` gives the first cells of each column."""

    def __init__(
        self, decimal: str | None, delimiter: str | None, samples: Callable[[], Iterable[Sequence[object]]]
    ) -> None:
        self._decimal = decimal
        self._delimiter = delimiter
        self._samples = samples

    def mark_of(self, cells: Sequence[object]) -> str:
        """The decimal mark of a whole column."""
        if self._decimal:
            return self._decimal
        texts = [cell for cell in cells if isinstance(cell, str)]
        joined = _tidy("".join(texts))
        if COMMA not in joined and (POINT not in joined or self.is_certain(POINT, texts[:100])):
            return POINT
        proofs = [_proof(cell) for cell in cells]
        counts = Counter(proofs)
        mark = COMMA if counts[COMMA] > counts[POINT] else POINT
        doubts = [(row, str(cells[row])) for row, proof in enumerate(proofs) if proof == _EITHER]
        if not doubts:
            return mark
        if counts[mark]:
            sure = (cell for cell, proof in zip(cells, proofs, strict=True) if proof != _EITHER)
            large = any(_magnitude(cell, mark) >= _NEAR_THOUSANDS for cell in sure)
            unanimous = not (counts[POINT] and counts[COMMA])
            thousands_are_likely = large and unanimous
        else:
            mark = COMMA if COMMA in _tidy(doubts[0][1]) else POINT
            if self._groups_thousands(mark):
                return _OTHER[mark]
            if not self._is_usual(mark):
                raise AmbiguousNumberError(*doubts[0])
            thousands_are_likely = False
        for row, text in doubts:
            if mark not in _tidy(text) and not thousands_are_likely:
                raise AmbiguousNumberError(row, text)
        return mark

    def is_certain(self, mark: str, sample: Sequence[object]) -> bool:
        """Whether `mark` is the decimal mark of a column that begins so and never holds the other mark."""
        if self._decimal:
            return mark == self._decimal
        return any(_proof(cell) == mark for cell in sample) or self._is_usual(mark)

    def _is_usual(self, mark: str) -> bool:
        """Whether the other columns and the delimiter agree that `mark` is the decimal mark."""
        if mark == COMMA:
            return self._proven == {COMMA} and self._delimiter != ","
        if self._delimiter == ";":  # Spreadsheets use semicolons where the comma is the decimal mark.
            return self._proven == {POINT}
        return COMMA not in self._proven or (self._delimiter == "," and POINT in self._proven)

    def _groups_thousands(self, mark: str) -> bool:
        """Whether other columns use `mark` between thousands, as in 1,234.5, and never for decimals."""
        return self._proven == {_OTHER[mark]} and any(mark in text for text, _ in self._witnesses)

    @cached_property
    def _witnesses(self) -> list[tuple[str, str]]:
        """The sampled cells that prove a decimal mark, each with that mark."""
        proofs = ((cell, _proof(cell)) for sample in self._samples() for cell in sample)
        return [(_tidy(str(cell)), proof) for cell, proof in proofs if proof in _OTHER]

    @cached_property
    def _proven(self) -> set[str]:
        return {mark for _, mark in self._witnesses}


def read_number(cell: object, mark: str) -> float | None:
    """As `parse_number`, for a cell of a column whose decimal mark is known."""
    if not isinstance(cell, str):
        return parse_number(cell)
    if mark == POINT:
        try:
            return parse_number(cell)
        except InputError:
            pass
    text = _tidy(cell)
    if number := _GRAMMARS[mark].fullmatch(text):
        digits = text.replace(number["separator"], "") if number["separator"] else text
        return parse_number(digits.replace(COMMA, POINT))
    if other := _proof(cell):
        raise InputError(
            f"{quote(cell)} is written for a decimal {_NAMES[other]}, "
            f"but this column is read with a decimal {_NAMES[mark]}."
        )
    return parse_number(cell)


def number_or_word(cell: object, mark: str | None = None) -> float | str | None:
    """A number written as one, else the cell's text, such as yes or >60. None is a gap.

    A value with no column around it has no `mark`, and takes a decimal point and no separators.

    >>> [number_or_word(cell) for cell in ("1", True, " >60", "NA")]
    [1.0, 'true', '>60', None]
    """
    try:
        number = parse_number(cell) if mark is None else read_number(cell, mark)
    except InputError:
        if not isinstance(cell, str) or is_number(cell):
            raise
        return parse_label(cell)
    if number not in (0, 1) or type(cell) in (int, float):
        return number
    text = parse_label(cell) or ""
    return text if text.isalpha() else number


def as_number(text: str) -> float | None:
    """The number that a code or a flag's value is, if it is written as one."""
    try:
        number = number_or_word(text.replace(COMMA, POINT) if _proof(text) == COMMA else text)
    except InputError:
        return None
    return number if isinstance(number, float) else None


def is_number(cell: object) -> bool:
    """Whether the cell is a number under either mark."""
    if isinstance(cell, str):
        return any(grammar.fullmatch(_tidy(cell)) for grammar in _GRAMMARS.values())
    return isinstance(cell, int | float)


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else trim(text).translate(_TO_ASCII)


def _proof(cell: object) -> str:
    """The decimal mark that a cell proves, `_EITHER` if the mark decides its value, or nothing."""
    if not isinstance(cell, str):
        return ""
    text = _tidy(cell)
    if POINT not in text and COMMA not in text:
        return ""
    marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
    return _EITHER if len(marks) == 2 else "".join(marks)


def _magnitude(cell: object, mark: str) -> float:
    try:
        return abs(read_number(cell, mark) or 0.0)
    except InputError:
        return 0.0
