"""A sheet's cells as the person who saved it saw them.

A stored value is not always that. An error or a formula never computed would pass for a gap, the id shown as
0007 is stored as 7, and cells merged down a column keep their value in the first alone.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeAlias
from xml.etree import ElementTree

from screening.errors import InputError
from screening.tables.cells import MAX_EXACT_FLOAT_ID, Shown, Unreadable, quote
from screening.tables.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_unpacked

Grid: TypeAlias = list[list[Any]]  # From cell A1, with rows of one length.

_NEVER_COMPUTED = Unreadable(
    "The cell's formula has no saved result: a spreadsheet must open and save the file."
)
_TEXT_BYTES_UNCOUNTED = 2**24
_PADDED = re.compile(r'(?:"[^"]*"|\\.|[-0])*0')
_LITERAL_OR_DIGIT = re.compile(r'"([^"]*)"|\\(.)|(-)|0')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[ />]")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>([0-9]{1,10})<""")
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")


class _Extent:
    """Counts the cells of a workbook's sheets, from A1 to the last of each, before they are laid out."""

    def __init__(self, name: str) -> None:
        self._name, self._cells = name, 0

    def add(self, sheet: str, rows: int, columns: int) -> None:
        self._cells += rows * columns
        if self._cells > MAX_SHEET_CELLS:
            from openpyxl.utils import get_column_letter

            raise InputError(
                f"{self._name}, sheet {quote(sheet)} reaches to {get_column_letter(columns)}{rows}, and the "
                f"limit is {MAX_SHEET_CELLS:,} cells in all the sheets read. Delete stray cells, name one "
                "sheet with --sheet, or save the table as CSV."
            )


class Xlsx:
    """Values come from calamine, which is fast. What it leaves out comes from the sheet's XML."""

    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._name, self._file_bytes = name, len(data)
        self._extent, self._text_bytes = _Extent(name), 0
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" not in self._zip.namelist():
            raise InputError(
                f"{name} is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx."
            )
        if sum(member.file_size for member in self._zip.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{name} unpacks to over {MAX_WORKBOOK_BYTES // 2**30} GiB. Save the table as CSV."
            )
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheets = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def grid(self, sheet: str) -> Grid:
        xml = self._zip.read(self._member(sheet))
        self._check_extent(xml, sheet)
        self._check_shared_texts(xml)
        loaded = self._book.get_sheet_by_name(sheet)
        grid: Grid = loaded.to_python(skip_empty_area=False)
        formats = self._padded_formats()
        if formats or _ERROR_OR_FORMULA.search(xml):
            _restore_from_xml(grid, xml, formats)
        merged = loaded.merged_cell_ranges or []
        _fill_merged(grid, ((top, bottom, left) for (top, left), (bottom, right) in merged if left == right))
        return grid

    def _xml(self, member: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._zip.read(member))

    def _member(self, title: str) -> str:
        sheet = next(
            s for s in self._xml("xl/workbook.xml").iterfind(".//{*}sheet") if s.get("name") == title
        )
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        targets = {rel.get("Id"): rel.get("Target", "") for rel in self._xml("xl/_rels/workbook.xml.rels")}
        return posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")

    def _check_extent(self, xml: bytes, sheet: str) -> None:
        """Calamine allocates the whole rectangle, so one stray cell far away could take all memory."""
        letters, last_row = set(), b"0"
        for cell in _FILLED_CELL.finditer(xml):
            letters.add(cell[1])
            if (len(cell[2]), cell[2]) > (len(last_row), last_row):
                last_row = cell[2]
        last_column = max(letters, key=lambda column: (len(column), column), default=b"A").decode()
        self._extent.add(sheet, int(last_row), _column_index(last_column) + 1)

    def _check_shared_texts(self, xml: bytes) -> None:
        """The file holds a text once, and calamine copies it for every cell that shows it."""
        sizes = self._shared_sizes
        most = (xml.count(b'"s"') + xml.count(b"'s'")) * max(sizes.values(), default=0)
        if most > _TEXT_BYTES_UNCOUNTED:
            self._text_bytes += sum(sizes.get(int(cell[1]), 0) for cell in _SHARED_CELL.finditer(xml))
            check_unpacked(self._name, self._file_bytes, self._text_bytes)

    @cached_property
    def _shared_sizes(self) -> dict[int, int]:
        members = [name for name in self._zip.namelist() if name.lower().endswith("sharedstrings.xml")]
        texts = _SHARED_TEXT.split(b"".join(map(self._zip.read, members)))[1:]
        return dict(enumerate(map(len, texts)))

    def _padded_formats(self) -> dict[str, str]:
        """By a cell's style number, the formats that show a whole number as a code."""
        if "xl/styles.xml" not in self._zip.namelist():
            return {}
        styles = self._xml("xl/styles.xml")
        codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
        used = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(number): code for number, code in enumerate(used) if _is_padded(code)}


class Xls:
    """Excel 97 to 2003, through xlrd, which tells an error from an empty cell."""

    def __init__(self, data: bytes, name: str) -> None:
        import xlrd

        if "EncryptedPackage".encode("utf-16-le") in data:
            raise ValueError("it is locked with a password")
        self._extent = _Extent(name)
        # Ragged rows take only the room of their own cells, until the sheet's extent has been checked.
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def grid(self, sheet: str) -> Grid:
        loaded = self._book.sheet_by_name(sheet)
        self._extent.add(sheet, loaded.nrows, loaded.ncols)
        grid = [[*map(self._value, row), *[""] * (loaded.ncols - len(row))] for row in loaded.get_rows()]
        merged = loaded.merged_cells
        _fill_merged(grid, ((top, end - 1, left) for top, end, left, right in merged if right == left + 1))
        return grid

    def _value(self, cell: Any) -> object:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _error(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except (OverflowError, ValueError):
                return Unreadable("The cell is formatted as a date.")
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            known = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
            if known and _is_padded(known.format_str):
                return _as_shown(cell.value, known.format_str)
        return cell.value


def _is_padded(code: str | None) -> bool:
    return bool(code and "00" in code and _PADDED.fullmatch(code))


def _as_shown(value: object, code: str) -> object:
    if not isinstance(value, float) or not 0 <= value < MAX_EXACT_FLOAT_ID or not value.is_integer():
        return value
    parts = [
        None if part[0] == "0" else "".join(part.groups("")) for part in _LITERAL_OR_DIGIT.finditer(code)
    ]
    digits = str(int(value)).zfill(parts.count(None))
    spare = len(digits) - parts.count(None)  # The first place takes the digits that have none of their own.
    places = iter([digits[: spare + 1], *digits[spare + 1 :]])
    shown = Shown(value)
    shown.as_id = "".join(next(places, "") if part is None else part for part in parts)
    return shown


def _error(text: str) -> object:
    # #N/A is how a spreadsheet says that a value is missing.
    return "" if text == "#N/A" else Unreadable(f"The cell holds the spreadsheet error {quote(text)}.")


def _restore_from_xml(grid: Grid, xml: bytes, formats: dict[str, str]) -> None:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_index(cell.get("r", "")) if "r" in cell.attrib else column + 1
            saved = cell.findtext("{*}v")
            if cell.get("t") == "e" and saved:
                _put(grid, row, column, _error(saved))
            elif not saved and cell.get("t") not in ("str", "inlineStr") and cell.find("{*}f") is not None:
                _put(grid, row, column, _NEVER_COMPUTED)
            elif saved and (code := formats.get(cell.get("s", "0"))):
                _put(grid, row, column, _as_shown(grid[row][column], code))
        element.clear()


def _put(grid: Grid, row: int, column: int, value: object) -> None:
    """Set a cell, which may lie outside the values that calamine found."""
    width = max(len(grid[0]) if grid else 0, column + 1)
    if grid and width > len(grid[0]):
        for cells in grid:
            cells.extend([""] * (width - len(cells)))
    grid.extend([""] * width for _ in range(row + 1 - len(grid)))
    grid[row][column] = value


def _fill_merged(grid: Grid, ranges: Iterable[tuple[int, int, int]]) -> None:
    for top, bottom, column in ranges:
        if top < len(grid) and column < len(grid[top]):
            # A row that holds nothing else is only the lower half of a tall row.
            for cells in grid[top + 1 : bottom + 1]:
                if any(cell != "" for cell in cells):
                    cells[column] = grid[top][column]


def _column_index(reference: str) -> int:
    index = 0
    for letter in reference.rstrip("0123456789"):
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1
