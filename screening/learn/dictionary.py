"""A data dictionary: REDCap's, as downloaded, or a table of names with their labels, units and limits.

An entry is parsed only when its column is asked for, so one that the fit does not use cannot fail.
"""

import difflib
import html
import math
import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from screening.errors import InputError, warn
from screening.model.codebook import Codebook
from screening.tables import Table
from screening.tables.cells import fold, parse_label, quote
from screening.tables.layout import SUMMARY_CAUSE
from screening.tables.notation import as_number
from screening.tables.vocabulary import answer, says_missing, word_key

# Each field's headings: ours, then those of REDCap's download and of its API.
_HEADINGS = {
    "name": ("name", "Variable / Field Name", "field_name"),
    "label": ("label", "Field Label", "field_label"),
    "unit": ("unit", "units"),
    "min": ("min", "minimum", "Text Validation Min", "text_validation_min"),
    "max": ("max", "maximum", "Text Validation Max", "text_validation_max"),
    "choices": ("choices", "Choices, Calculations, OR Slider Labels", "select_choices_or_calculations"),
    "missing": ("missing",),
    "identifier": ("identifier", "Identifier?"),
    "type": ("Field Type", "field_type"),
    "note": ("Field Note", "field_note"),
    "validation": (
        "Text Validation Type OR Show Slider Number",
        "text_validation_type_or_show_slider_number",
    ),
}
_REDCAP_CHOICES = {"yesno": "0, No | 1, Yes", "truefalse": "0, False | 1, True"}
_CHECKBOX = {"0": "Unchecked", "1": "Checked"}
_MARKUP = re.compile(r"</?[A-Za-z][^<>]*>|\{[a-z0-9_:]+\}")
_UNIT = re.compile(
    r"[(\[]?(?:in |units?: ?)?(?P<unit>(?:[^\s()\[\]]|(?<=\d) )+?(?: ?Hg)?)[)\]]?\.?", re.IGNORECASE
)
_NO_UNITS = frozenset({"required", "optional", "calculated", "automatic", "integer", "number", "mandatory"})
_UNIT_LENGTH_MAX = 20


class _Entry(NamedTuple):
    row: int
    box: str | None = None
    """The choice of a checkbox field, which REDCap exports as a column for each."""


class Dictionary:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._headings = {
            field: heading
            for field, headings in _HEADINGS.items()
            for heading in headings
            if table.has(heading)
        }
        if "name" not in self._headings or len(self._headings) < 2:
            raise InputError(
                f"{table.name} is not a data dictionary. Give REDCap's, or a table with the column name and "
                f"any of label, unit, min, max, choices and missing. "
                f"It has {', '.join(map(quote, table.columns[:12]))}."
            )
        self._redcap = "type" in self._headings
        self._cells: dict[str, tuple[list[str | None], dict[int, str]]] = {}
        for field, heading in self._headings.items():
            texts, problems = table.labels(heading)
            self._cells[field] = texts, {problem.row: problem.cause for problem in problems}
        for row, cause in self._cells["name"][1].items():
            if cause != SUMMARY_CAUSE:  # A score named "total" may well have the sum of the others' limits.
                self._cell(row, "name")  # The row might have held a limit, for any column.
        if not self._redcap:
            self._warn_of_near_headings()

    @property
    def name(self) -> str:
        return self._table.name

    @property
    def id_column(self) -> str | None:
        """REDCap's first field is the record's id."""
        return self._cell(0, "name") if self._redcap and len(self._table) else None

    def has(self, column: str) -> bool:
        return self._entry(column) is not None

    def identifier_place(self, column: str) -> str | None:
        """Where the dictionary marks the column as one that identifies a person, if it does."""
        entry = self._entry(column)
        if entry is None or not answer(self._cell(entry.row, "identifier")):
            return None
        return self._place(entry.row, "identifier")

    def codebook(self, column: str) -> Codebook:
        entry = self._entry(column)
        if entry is None:
            return Codebook()
        row, label = entry.row, _plain(self._cell(entry.row, "label")) or None
        if entry.box is not None:
            return Codebook(label=f"{label or column}: {entry.box}", choices=_CHECKBOX, closed=True)
        kind, validation = fold(self._cell(row, "type")), fold(self._cell(row, "validation"))
        unit, low, high = self._cell(row, "unit"), None, None
        if not self._redcap or kind in ("calc", "slider") or validation.startswith(("int", "num", "float")):
            low, high = self._limit(row, "min"), self._limit(row, "max")
            unit = unit or _unit_in(_plain(self._cell(row, "note")))
        if low is not None and high is not None and low > high:
            raise InputError(f"{self._place(row, 'min')}: {low:g} is above the max, {high:g}. Correct one.")
        choices = (
            self._choices(row) if not self._redcap or kind in ("radio", "dropdown", *_REDCAP_CHOICES) else {}
        )
        real = sum(not says_missing(label) for label in choices.values())
        # Beside a unit or a range wider than they are, choices only name some points of a scale.
        scale = bool(unit) or (low is not None and high is not None and high - low >= len(choices))
        return Codebook(
            label=label,
            unit=unit or None,
            minimum=low,
            maximum=high,
            choices=choices,
            closed=real >= 2 and not scale,
            missing=self._missing(row),
        )

    def _entry(self, column: str) -> _Entry | None:
        """By its name, or else by its label, which heads it in REDCap's export of labels."""
        entries = self._by_name.get(fold(column), [])
        if len(entries) > 1:
            raise InputError(
                f"{self._place(entries[1].row, 'name')}: {quote(column)} is there twice. Keep one."
            )
        entries = entries or self._by_label.get(_label_key(column), [])
        return entries[0] if len(entries) == 1 else None

    @cached_property
    def _by_name(self) -> dict[str, list[_Entry]]:
        found: dict[str, list[_Entry]] = {}
        for row, name in enumerate(self._cells["name"][0]):
            found.setdefault(fold(name or ""), []).append(_Entry(row))
            for code, box in self._boxes(row):
                found[fold(f"{name}___{re.sub(r'[-.]', '_', code)}")] = [_Entry(row, box)]
        return found

    @cached_property
    def _by_label(self) -> dict[str, list[_Entry]]:
        found: dict[str, list[_Entry]] = {}
        for row, label in enumerate(self._cells["label"][0] if "label" in self._cells else ()):
            for box in None, *(box for _, box in self._boxes(row)):
                heading = (label or "") + ("" if box is None else f" (choice={box})")
                found.setdefault(_label_key(heading), []).append(_Entry(row, box))
        return found

    def _boxes(self, row: int) -> Iterator[tuple[str, str]]:
        if (
            self._redcap
            and "choices" in self._cells
            and fold(self._cells["type"][0][row] or "") == "checkbox"
        ):
            for part in _parts(self._cells["choices"][0][row] or ""):
                code, _, label = part.partition(",")
                yield code.strip(), _plain(label)

    def _choices(self, row: int) -> dict[str, str]:
        text = _REDCAP_CHOICES.get(fold(self._cell(row, "type"))) or self._cell(row, "choices")
        choices: dict[str, str] = {}
        for part in _parts(text):
            code, comma, label = part.partition(",")
            known = parse_label(code) or code.strip()
            run_together = re.search(r"[,;]\s*-?\d+\s*,\s" if comma else r"\d\s*[=:]", label or part)
            if not known or word_key(known) in map(word_key, choices) or (run_together and "|" not in text):
                raise InputError(
                    f"{self._place(row, 'choices')}: {quote(part)} is not a choice with a code of its own. "
                    'Write them as in "1, Female | 2, Male".'
                )
            if parse_label(code):  # NA is a gap already.
                choices[known] = _plain(label) or known
        return choices

    def _missing(self, row: int) -> tuple[str, ...]:
        text = self._cell(row, "missing")
        if re.fullmatch(r"-?\d\d+,\d", text):
            raise InputError(
                f"{self._place(row, 'missing')}: {quote(text)} may be one code or two. "
                'Write one with a decimal point, or part two with "|".'
            )
        codes = (
            [re.split(r",\s", part)[0] for part in _parts(text)] if "|" in text else re.split("[,;\n]", text)
        )
        codes = [each for code in codes for each in (code.split() if _all_numbers(code) else [code])]
        return tuple(filter(None, map(parse_label, codes)))

    def _limit(self, row: int, field: str) -> float | None:
        text = self._cell(row, field)
        if not text or (self._redcap and text.startswith("[")):  # REDCap may take it from another field.
            return None
        limits, problems = self._table.numbers(self._headings[field])
        for problem in problems:
            if problem.row == row:
                raise InputError(f"{self._place(row, field)}: {problem.cause} Correct it.")
        return None if math.isnan(limits[row]) else float(limits[row])

    def _cell(self, row: int, field: str) -> str:
        if field not in self._cells:
            return ""
        texts, causes = self._cells[field]
        if row in causes:
            raise InputError(f"{self._place(row, field)}: {causes[row]} Correct it.")
        return texts[row] or ""

    def _place(self, row: int, field: str) -> str:
        return self._table.place(row, self._headings[field])

    def _warn_of_near_headings(self) -> None:
        """A limit under a mistyped heading would be no limit."""
        absent = [field for field in list(_HEADINGS)[:8] if field not in self._headings]
        for column in self._table.columns:
            near = [field for field in absent if field in re.split(r"[\W_]+", fold(column))]
            if near := near or difflib.get_close_matches(fold(column), absent, n=1, cutoff=0.75):
                warn(f"{self.name}: the column {quote(column)} is not read. If it is {near[0]}, name it so.")


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"\||\\n" if "|" in text else r"\n|\\n", text) if part.strip()]


def _all_numbers(text: str) -> bool:
    return all(as_number(word) is not None for word in text.split())


def _plain(text: str) -> str:
    """REDCap's labels may hold HTML."""
    return " ".join(html.unescape(_MARKUP.sub(" ", text)).split()).removesuffix(":").strip()


def _label_key(label: str) -> str:
    return "".join(re.findall(r"[\w<>=+]", fold(_plain(label))))


def _unit_in(note: str) -> str:
    """REDCap has no place for a unit but the field's note. A note of one short word is taken for it."""
    match = _UNIT.fullmatch(note)
    unit = "" if match is None else match["unit"]
    is_range = re.fullmatch(r"[\d.,\s–-]+", unit) is not None
    return "" if is_range or len(unit) > _UNIT_LENGTH_MAX or fold(unit) in _NO_UNITS else unit
