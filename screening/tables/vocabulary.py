"""The words in which clinical data say yes, no, missing, and beyond a limit."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from screening.tables.cells import fold, label_key

YES, NO = "yes", "no"

# T and F are left out, since F is more often female.
_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "checked", "ticked", "ja", "oui", "sí", "sì", "sim"), YES),
    **dict.fromkeys(("no", "n", "false", "unchecked", "unticked", "nein", "nee", "nej", "non", "não"), NO),
}
_NUMBERED = (
    re.compile(r"(?P<code>-?\d+)(?:\s*=\s*|\s*[.:,)]\s+|\s*[.:)_](?=[^\W\d])|\s+-\s+(?=\D))(?P<label>\S.*)"),
    re.compile(r"[(\[](?P<code>-?\d+)[)\]]\s*(?P<label>\S.*)"),
    re.compile(r"(?P<label>\D.*?)\s*[(\[](?P<code>-?\d+)[)\]]"),
)
_NUMBER = r"[-+−]?[.,]?\d[\d.,]*"
_LIMIT = re.compile(
    rf"(?:[<>≤≥]|=[<>])[^<>]+|(?:over|under|above|below|(?:more|less|greater)than)(?=\d){_NUMBER}"
    rf"|{_NUMBER}(?:\+|[<>≤≥]=?|(?:or|and)(?:more|less|over|under|above|below|older|younger|greater))"
    r"|blq|bql|bloq"
)
_MISSING = re.compile(
    r"(?:(?:system|user|data|value) )?missing(?: (?:data|values?))?|unknown|refus(?:ed|al)|declined"
    r"|(?:do not|don t|dont|does not|doesn t) know|no (?:answer|data|response given|information)"
    r"|not (?:known|done|asked|applicable|available|assessed|measured|recorded|reported|stated|answered"
    r"|ascertained|collected|evaluable|evaluated|documented|tested)|lost to follow up|inapplicable"
    r"|prefer not to (?:say|answer)|unbekannt|fehlend|keine angabe|inconnu|manquant|desconocido"
    # REDCap's codes for missing data, and the usual abbreviations.
    r"|unk|nask|asku|navu|ni|inv|msk|n a|na|n d|nd|nk|dk|miss|ltfu|null|nan"
)


class Labelled(NamedTuple):
    """A cell of an SPSS or Stata file whose code has a label."""

    code: str
    label: str


Text: TypeAlias = str | Labelled


def word_key(text: str) -> str:
    """The key by which codes and labels match. Unlike `label_key`, it keeps yes apart from 1.

    >>> [word_key(text) for text in ("Checked", "N", "1.0", "≥ 90", "Mild")]
    ['yes', 'no', '1', '>=90', 'mild']
    """
    key = fold(text)
    if key in _ANSWERS:
        return _ANSWERS[key]
    if is_limit(key):
        return key.replace(" ", "").replace("≥", ">=").replace("≤", "<=")
    return label_key(text)


def numbered(text: str) -> Labelled | None:
    """The code and the label of a text that gives both.

    >>> numbered("1. Yes"), numbered("No (2)"), numbered("1.5 mg")
    (Labelled(code='1', label='Yes'), Labelled(code='2', label='No'), None)
    """
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _NUMBERED)), None)
    return None if match is None else Labelled(match["code"], match["label"])


def bare(label: str) -> str:
    """A label without the code that is written into it."""
    both = numbered(label)
    return label if both is None else both.label


def answer(label: str) -> bool | None:
    """Whether a label says yes or no, in words or as 1 or 0. None if it says neither.

    >>> answer("Y"), answer("2. No"), answer("0"), answer("F")
    (True, False, False, None)
    """
    return {YES: True, "1": True, NO: False, "0": False}.get(word_key(bare(label)))


def name_positions(names: Sequence[str]) -> dict[str, int]:
    """What `find_name` searches. Where the names hold one yes and one no, any word for those finds them."""
    positions = {_spelling(name): position for position, name in enumerate(names)}
    said = {position: yes for position, name in enumerate(names) if (yes := answer(name)) is not None}
    for position, yes in said.items():
        if sorted(said.values()) == [False, True] or (
            _spelling(names[position]) in (YES, NO, "true", "false")
        ):
            for key in (YES, "1") if yes else (NO, "0"):
                positions.setdefault(key, position)
    return positions


def find_name(positions: Mapping[str, int], text: str) -> int | None:
    """The position of the category that a text names.

    >>> [find_name(name_positions(names), "yes") for names in (["N", "Y"], ["0", "1"], ["1", "2"])]
    [1, 1, None]
    """
    return positions.get(
        _spelling(text),
        positions.get(
            word_key(text), positions.get(word_key(bare(text)) if answer(text) is not None else "")
        ),
    )


def _spelling(name: str) -> str:
    return fold(name) if fold(name) in _ANSWERS else word_key(name)


def is_limit(text: str) -> bool:
    """Whether a text gives only a bound on a number, as >60 and 90+ do."""
    return _LIMIT.fullmatch(fold(text).replace(" ", "")) is not None


def says_missing(label: str) -> bool:
    """Whether a label, or the first of its alternatives, says that there is no value.

    >>> says_missing("9. Don't know / refused"), says_missing("N/A"), says_missing("Missing teeth")
    (True, True, False)
    """
    text = fold(bare(label))
    parts = text, re.split(r"[/,;:(]| or | - ", text)[0]
    return any(_MISSING.fullmatch(" ".join(re.findall(r"\w+", part))) for part in parts)
