"""The options that pair a column with a value, in each form that the command line and Python give them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from screening.errors import InputError
from screening.tables.cells import fold, parse_label, quote, trim

Label: TypeAlias = str | float | bool
Values: TypeAlias = Label | Sequence[Label] | Mapping[str, Label | Sequence[Label | None] | None]
"""`"COL=VALUE"`, a list of such, or a dict from a column to one value or several."""
Recodes: TypeAlias = Mapping[str, Mapping[Any, Label | None]] | Sequence[Sequence[Label | None]]
"""A dict such as `{"egfr": {">60": 61}}`, or a list of `(COL, OLD, NEW)`."""

EVERY_COLUMN = ""


def text_of(value: object, flag: str) -> str:
    """A value that the user gave, as a cell would hold it. An empty text is an empty cell."""
    try:
        return parse_label(value) or ""
    except InputError as error:
        raise InputError(f"{flag}: {error} Give a value as the table holds it.") from None


def values_by_column(
    given: Values | None, flag: str, is_column: Callable[[str], bool] = bool
) -> dict[str, tuple[str, ...]]:
    """A value that names no column goes under `EVERY_COLUMN`. A name may hold "=", and so may a value.

    >>> values_by_column(["visit=>=12", "Visit=", -99], "--missing")
    {'visit': ('>=12', ''), '': ('-99',)}
    """
    pairs: list[tuple[object, object]] = []
    if isinstance(given, Mapping):
        pairs = [(column, value) for column, values in given.items() for value in _several(values)]
    elif given is not None:
        pairs = [_split(entry, is_column) for entry in _several(given)]
    spellings: dict[str, str] = {}
    found: dict[str, tuple[str, ...]] = {}
    for name, value in pairs:
        column = spellings.setdefault(fold(str(name)), trim(str(name)))
        found[column] = tuple(dict.fromkeys([*found.get(column, ()), text_of(value, flag)]))
    return found


def recodes_by_column(given: Recodes | None, flag: str) -> dict[str, dict[str, str]]:
    """For each column, the new text of each old one.

    >>> recodes_by_column([("egfr", ">60", 61), ("EGFR", None, "NA")], "--recode")
    {'egfr': {'>60': '61', '': ''}}
    """
    triples: Sequence[Any] = () if given is None else _several(given)
    if isinstance(given, Mapping) and all(isinstance(each, Mapping) for each in given.values()):
        triples = [(column, old, new) for column, values in given.items() for old, new in values.items()]
    if not all(isinstance(each, list | tuple) and len(each) == 3 for each in triples):
        keyword = flag.removeprefix("--").replace("-", "_")
        raise InputError(f'{keyword}: give a dict such as {{"sex": {{"M": "male", "F": "female"}}}}.')
    spellings: dict[str, str] = {}
    found: dict[str, dict[str, str]] = {}
    for name, old, new in triples:
        column = spellings.setdefault(fold(str(name)), trim(str(name)))
        old, new = text_of(old, flag), text_of(new, flag)
        if found.setdefault(column, {}).setdefault(old, new) != new:
            raise InputError(f"{flag} gives {quote(old)} two new values in {quote(column)}. Keep one.")
    return found


def _several(values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    return [values] if single else list(values)


def _split(entry: object, is_column: Callable[[str], bool]) -> tuple[object, object]:
    if not isinstance(entry, str):
        return EVERY_COLUMN, entry
    signs = [sign.start() for sign in re.finditer("=", entry)]
    unknown = signs[0] if signs and entry[: signs[0]].strip(" <>") else None
    at = next((at for at in signs if is_column(entry[:at])), unknown)
    return (EVERY_COLUMN, entry) if at is None else (entry[:at], entry[at + 1 :])
