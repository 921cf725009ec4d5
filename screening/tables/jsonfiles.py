"""JSON and JSON Lines."""

import codecs
import json
from collections.abc import Iterable, Iterator
from typing import IO, Any, NoReturn, TypeAlias

from screening.errors import InputError
from screening.tables.cells import Unreadable, fold, quote
from screening.tables.columns import Column
from screening.tables.decoding import Text
from screening.tables.limits import MAX_GRID_CELLS, MAX_JSON_LINE_BYTES, check_width
from screening.tables.table import Origin, Table

Record: TypeAlias = dict[str, Any]

_TOO_LONG = f"The line is longer than {MAX_JSON_LINE_BYTES:,} bytes."


def json_lines(stream: IO[bytes]) -> Iterator[tuple[int, Record | InputError]]:
    """Each line's number with its object, or with why it has none. It never waits for more than one line.

    The body of an HTTP request, `{"id": …, "covariates": {…}}`, is given flat, as a row.
    """
    number = 0
    while line := stream.readline(MAX_JSON_LINE_BYTES + 1):
        number += 1
        if len(line) > MAX_JSON_LINE_BYTES:
            yield number, InputError(_TOO_LONG)
            while line and not line.endswith(b"\n"):
                line = stream.readline(MAX_JSON_LINE_BYTES)
        elif line := line.removeprefix(codecs.BOM_UTF8).strip():
            yield number, _line_record(line)


def read_json(text: Text, name: str, decimal: str | None) -> Table:
    """One object to a line, a list of objects, one object, or an object of columns."""
    lines = [(number, line) for number, line in enumerate(text.utf8.splitlines(), 1) if line.strip()]
    if not lines:
        raise InputError(f"{name} is empty. It needs one JSON object for each person.")
    records: Iterable[tuple[int, Record | InputError]]
    if len(lines) > 1 and _is_one_to_a_line(lines):
        unit, records = "line", ((number, _line_record(line)) for number, line in lines)
    else:
        unit, records = "record", enumerate(map(_record, _items(_document(text.utf8, name), name)), 1)

    columns: dict[str, tuple[str, list[Any]]] = {}
    cells_of: dict[str, list[Any]] = {}  # By each spelling of the name, to fold it only once.
    numbers: list[int] = []
    faults = {}
    for row, (number, record) in enumerate(records):
        numbers.append(number)
        if isinstance(record, InputError):
            faults[row] = str(record)
            continue
        for key, value in record.items():
            if (cells := cells_of.get(key)) is None:
                cells = cells_of[key] = columns.setdefault(fold(key), (key, []))[1]
                check_width(name, len(columns))
            if len(cells) > row:
                cells[row] = Unreadable(f"The key {quote(key)} is given twice, apart from case and spaces.")
                continue
            if len(cells) < row:
                _check_size(name, row, len(columns))
                cells.extend([None] * (row - len(cells)))
            cells.append(value)
    if faults and not columns:
        raise InputError(
            f"{name}, {unit} {numbers[0]}: {faults[min(faults)]} Give one object for each person."
        )
    _check_size(name, len(numbers), len(columns))
    origin = Origin(name, lambda row: f"{unit} {numbers[row]}", faults, encoding_guessed=text.guessed)
    padded = ((key, Column(cells + [None] * (len(numbers) - len(cells)))) for key, cells in columns.values())
    return Table(origin, padded, len(numbers), decimal)


def _check_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_GRID_CELLS:
        raise InputError(
            f"{name} makes a table of over {MAX_GRID_CELLS:,} cells. Give its objects the same keys."
        )


def _is_one_to_a_line(lines: list[tuple[int, bytes]]) -> bool:
    first, second = (line.strip() for _, line in lines[:2])
    if first.startswith(b"{") and first.endswith(b"}"):
        return True
    # The first line may be the damaged one.
    return (
        not first.startswith(b"[") and second.startswith(b"{") and second.endswith(b"}") and b"[" not in first
    )


def _document(utf8: bytes, name: str) -> Any:
    try:
        return _parse(utf8.decode())
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, character {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}). Correct it.") from None
    except InputError as error:
        raise InputError(f"{name}: {error} Correct it.") from None


def _items(document: Any, name: str) -> list[Any]:
    if isinstance(document, list):
        return document
    if not isinstance(document, dict):
        raise InputError(f"{name} holds one JSON value, not a table. Give one object for each person.")
    values = list(document.values())
    nested = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(nested) == 1 and all(value is nested[0] or isinstance(value, dict) for value in values):
        return nested[0]  # As in {"data": [{…}, {…}]}.
    if values and all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values):
        values = [[value[label] for label in values[0]] for value in values]  # As pandas writes by default.
    if not values or not all(isinstance(value, list) for value in values):
        return [document]
    if len(set(map(len, values))) > 1:
        raise InputError(f"{name}: its columns differ in length. Give each a value, or null, for every row.")
    return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]


def _line_record(line: bytes) -> Record | InputError:
    if len(line) > MAX_JSON_LINE_BYTES:
        return InputError(_TOO_LONG)
    try:
        return _record(_parse(line.decode()))
    except UnicodeDecodeError:
        return InputError("The line is not UTF-8.")
    except json.JSONDecodeError as error:
        return InputError(f"The line is not valid JSON at character {error.pos + 1} ({error.msg}).")
    except InputError as error:
        return error


def _record(value: Any) -> Record | InputError:
    if not isinstance(value, dict):
        return InputError('This is not a JSON object, such as {"id": "P-001", "age": 61}.')
    if not isinstance(value.get("covariates"), dict):
        return value
    outer = [pair for pair in value.items() if pair[0] != "covariates"]
    try:
        return _object([*outer, *value["covariates"].items()])
    except InputError as error:
        return error


def _parse(text: str) -> Any:
    try:
        return _DECODER.decode(text.removeprefix("\ufeff"))
    except RecursionError:
        raise InputError("The JSON is nested too deeply.") from None
    except (json.JSONDecodeError, InputError):
        raise
    except ValueError:
        raise InputError("A number has too many digits.") from None


def _object(pairs: list[tuple[str, Any]]) -> Record:
    """A key that is there twice does harm only if its value is asked for."""
    record = dict(pairs)
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key, value in pairs:
            if key in seen:
                record[key] = Unreadable(f"The key {quote(key)} is given twice.")
                if isinstance(value, list | dict):  # It may hold the rows themselves.
                    raise InputError(record[key].cause, field=key)
            seen.add(key)
    return record


def _refuse_constant(word: str) -> NoReturn:
    raise InputError(f"{word} is not valid JSON: a gap is written null.")


# The standard library's parser, because the faster ones keep the last of two equal keys without a word.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_constant=_refuse_constant)
