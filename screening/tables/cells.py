"""What one value means, whether it came from a cell, a dict or JSON.

Every path into the product reads values here, so a candidate is the same by file and by HTTP. A refusal is an
InputError that gives only the cause: the caller knows the place and the mend.
"""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice

from screening.errors import InputError

MAX_MAGNITUDE = 1e30  # Trees compare in float32, which ends near 3e38.
MAX_ID_LENGTH = 200
MAX_EXACT_FLOAT_ID = 1e15  # A spreadsheet keeps 15 digits and turns the rest into zeros.
FORMULA_STARTS = ("=", "+", "-", "@")

LABEL_GAPS = frozenset({"", "NA", "."})
NUMBER_GAPS = frozenset({"", "na", ".", "n/a", "#n/a", "<na>", "null", "nan"})
_TRUTH = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_PLAIN_NUMBER = re.compile(r"([+-]?)(0|[1-9][0-9]*)(?:[.,]([0-9]+))?")
_WITH_EXPONENT = re.compile(r"[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3}")
_UNSEEN_SPACES = "\u200b\u2060\ufeff"
_SHOWN_LENGTH = 40


@dataclass(frozen=True)
class Unreadable:
    """A cell that has no value and is not a gap either, such as a spreadsheet's #DIV/0!."""

    cause: str


class Shown(float):
    """A whole number that its cell shows as a code, such as 0007 or P-0007. As an id, it is that code."""

    as_id: str


def trim(text: str) -> str:
    """Drop outer white space, with the zero-width kinds that pasting leaves behind."""
    if text.isascii():
        return text.strip()
    spaces = _UNSEEN_SPACES + "".join(filter(str.isspace, set(text)))
    return text.strip(spaces)


def fold(text: str) -> str:
    """The key by which names match, whatever their case, outer spaces or Unicode form.

    >>> fold(" Âge ") == fold("a\u0302GE")
    True
    """
    if text.isascii():
        return text.strip().lower()
    return trim(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()))


def quote(value: object) -> str:
    """A user's value as a message shows it: in quotes, short, and with nothing that a terminal obeys."""
    if isinstance(value, int) and value.bit_length() > 4 * _SHOWN_LENGTH:
        return "A whole number of very many digits"
    text = str(value)
    if len(text) > _SHOWN_LENGTH:
        text = text[:_SHOWN_LENGTH] + "…"
    return f'"{printable(text)}"'


def joined(texts: Iterable[str], most: int) -> str:
    """The first few texts, for a message.

    >>> joined("abc", 2), joined("ab", 2), joined([], 2)
    ('a, b, …', 'a, b', 'nothing')
    """
    first = list(islice(texts, most + 1))
    return ", ".join(first[:most] + ["…"] * (len(first) > most)) or "nothing"


def printable(text: str) -> str:
    """The text with its control characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def parse_number(value: object) -> float | None:
    """A finite number, or None for a gap.

    >>> parse_number(" 2.5"), parse_number("Yes"), parse_number("NA")
    (2.5, 1.0, None)
    """
    if type(value) is float:
        number = value
    elif isinstance(value, str):
        number = _number_in_text(value)
    else:
        plain = value if type(value) is int else _plain(value, "a number")
        if plain is None:
            return None
        if isinstance(plain, str):
            return parse_number(plain)
        number = float(plain) if plain != plain or abs(plain) <= MAX_MAGNITUDE else math.inf
    if -MAX_MAGNITUDE <= number <= MAX_MAGNITUDE:
        return number + 0.0  # Adding zero turns -0.0 into 0.0.
    if number != number:
        return None
    raise InputError(f"{quote(value)} is too large: a number must lie between -1e30 and 1e30.")


def _number_in_text(text: str) -> float:
    if "_" not in text:  # Python reads 1_000, and nobody else does.
        try:
            return float(text)
        except ValueError:
            pass
        word = trim(text).lower()
        if word in NUMBER_GAPS:
            return math.nan
        if word in _TRUTH:
            return _TRUTH[word]
        try:
            return float(word.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            pass
    raise InputError(f"{quote(text)} is not a number.")


def parse_label(value: object) -> str | None:
    """A category's text, or None for a gap.

    >>> parse_label(" None "), parse_label(2.0), parse_label(True), parse_label("NA")
    ('None', '2', 'true', None)
    """
    plain = value if type(value) is str else _plain(value, "a category")
    if plain is None or plain != plain:
        return None
    if isinstance(plain, str):
        label = _normal(plain)
        if not label.isprintable() and _has_category("".join(label.split()), "Cc", "Cs"):
            raise InputError(f"{quote(label)} holds a control character or is not valid Unicode text.")
        return None if label in LABEL_GAPS else label
    if isinstance(plain, bool):
        return "true" if plain else "false"
    if abs(plain) > MAX_MAGNITUDE:
        raise InputError(f"{quote(value)} is too large to be a category.")
    return _number_as_text(plain)


def label_key(label: str) -> str:
    """The key by which categories and arms match. A code with leading zeros stays as it is.

    >>> [label_key(label) for label in ("YES", "1.0", "False", "2.50", "Mild ", "007")]
    ['1', '1', '0', '2.5', 'mild', '007']
    """
    key = fold(label)
    if key in _TRUTH:
        return "1" if _TRUTH[key] else "0"
    number = _PLAIN_NUMBER.fullmatch(key)
    if number is None:
        return key
    sign, whole, fraction = number.groups("")
    if "," in key and len(fraction) == 3:
        return key  # 1,000 may be one or a thousand.
    digits = f"{whole}.{fraction}".rstrip("0").removesuffix(".")
    return "-" + digits if sign == "-" and digits != "0" else digits


def parse_id(value: object) -> str:
    """A candidate's id, as trimmed NFC text.

    >>> parse_id(7), parse_id(7.0), parse_id(" 7"), parse_id("0007")
    ('7', '7', '7', '0007')
    """
    text = _normal(value if type(value) is str else _id_as_text(value))
    if not text:
        raise InputError("The id is empty.")
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"The id {quote(text)} is longer than {MAX_ID_LENGTH} characters.")
    if not text.isprintable() and _has_category(text, "Cc", "Cs", "Zl", "Zp"):
        raise InputError(f"The id {quote(text)} holds a control character or is not valid Unicode text.")
    if text.startswith(FORMULA_STARTS):
        raise InputError(f'The id {quote(text)} starts with "{text[0]}", so a spreadsheet would compute it.')
    if text in (".", ".."):
        raise InputError(f"The id {quote(text)} cannot stay text in a URL.")
    if "+" in text and _WITH_EXPONENT.fullmatch(text):
        raise InputError(f"The id {quote(text)} was saved with an exponent, and may have lost digits.")
    return text


def _id_as_text(value: object) -> str:
    plain = value.as_id if isinstance(value, Shown) else _plain(value, "an id")
    if plain is None or plain != plain:
        return ""
    if isinstance(plain, str):
        return plain
    if isinstance(plain, bool):
        raise InputError(f"{quote(str(plain).lower())} is a truth value, not an id.")
    if isinstance(plain, float):
        width_bytes = getattr(value, "itemsize", 8)
        if abs(plain) >= {2: 2**11, 4: 2**24}.get(width_bytes, MAX_EXACT_FLOAT_ID):
            raise InputError(f"The id {quote(value)} is stored as a number too large to keep all its digits.")
    elif abs(plain) >= 10**MAX_ID_LENGTH:
        raise InputError(f"The id is longer than {MAX_ID_LENGTH} characters.")
    return _number_as_text(plain)


def _normal(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", trim(text))


def _has_category(text: str, *categories: str) -> bool:
    return any(unicodedata.category(char) in categories or char in "\ufffe\uffff" for char in text)


def _number_as_text(number: float) -> str:
    return str(int(number)) if number == int(number) else repr(number)


def _plain(value: object, wanted: str) -> str | float | None:
    """The built-in value behind one of NumPy's, pandas' or Python's scalars. None is a gap."""
    if value is None or type(value) in (int, float, bool):
        return value  # type: ignore[return-value]
    if isinstance(value, str):
        return str.__str__(value) if type(value).__module__ != "numpy" else str(value)
    if isinstance(value, Unreadable):
        raise InputError(value.cause)
    # NumPy and pandas are told by name, so that one decision need not import them.
    kind = type(value).__name__
    if kind in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if kind in ("bool", "bool_"):
        return bool(value)
    if kind in ("datetime64", "timedelta64") and str(value) == "NaT":
        return None
    if kind == "datetime64" or isinstance(value, datetime.date):
        raise InputError(f"{quote(value)} is a date, not {wanted}.")
    if kind == "timedelta64" or isinstance(value, datetime.time | datetime.timedelta):
        raise InputError(f"{quote(value)} is a time, not {wanted}.")
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Decimal):
        if value.is_nan():
            return None
        whole = value.is_finite() and value.adjusted() < MAX_ID_LENGTH and value == value.to_integral_value()
        return int(value) if whole else float(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if kind == "UUID":
        return str(value)
    if isinstance(value, list | tuple | set | dict):
        raise InputError(f"{'An object' if isinstance(value, dict) else 'A list'} is not {wanted}.")
    raise InputError(f"{quote(value)} is not {wanted}.")
