import datetime
import zipfile

import openpyxl
import pytest
import xlwt

from screening.errors import InputError, ScreeningWarning
from screening.tables import read_table, sheets
from tests.support.tables import causes, ids, labels, numbers

COHORT = [["id", "age"], [7, 61.5], ["0007", "48"]]


def save_xlsx(path, tabs, formats, merged, hidden):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in tabs.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for (row, column), code in formats.items():
            sheet.cell(row + 1, column + 1).number_format = code
        for top, bottom, column in merged:
            sheet.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    book.save(path)


def save_xls(path, tabs, formats, merged, hidden):
    book = xlwt.Workbook()
    for title, rows in tabs.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        sheet.visibility = int(title in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if str(cell).startswith("#"):
                    sheet.row(row).set_cell_error(column, cell.replace("#N/A", "#N/A!"))
                else:
                    sheet.write(row, column, cell, xlwt.easyxf(num_format_str=formats.get((row, column))))
        for top, bottom, column in merged:
            sheet.merge(top, bottom, column, column)
    book.save(path)


@pytest.fixture(params=[save_xlsx, save_xls], ids=["xlsx", "xls"])
def workbook(request, tmp_path):
    def save(tabs, formats=None, merged=(), hidden=()):
        path = tmp_path / "book"  # With no suffix: the content tells the format.
        request.param(
            path, tabs if isinstance(tabs, dict) else {"Sheet1": tabs}, formats or {}, merged, hidden
        )
        return path

    return save


def test_a_table_is_found_anywhere_on_its_sheet(workbook):
    rows = [
        [],
        [None, "Cohort"],
        [None, "ID ", None, "Age"],
        [None, 7, None, 61.5],
        [],
        [None, "0007", None, "48"],
    ]
    table = read_table(workbook(rows))
    assert (ids(table), numbers(table, "age")) == (["7", "0007"], [61.5, 48])
    assert table.place(1, "age").endswith('book, row 6, column "Age"')


def test_an_error_or_a_date_is_not_a_gap(workbook):
    rows = [["id", "x"], [1, "#DIV/0!"], [2, "#N/A"], [3, datetime.date(2024, 1, 2)], [4, True], [5, "#REF!"]]
    values, problems = read_table(workbook(rows, {(3, 1): "d-mmm"})).numbers("x")
    assert [problem.row for problem in problems] == [0, 2, 4]
    assert '"#DIV/0!"' in problems[0].cause
    assert "is a date" in problems[1].cause
    assert values[3] == 1


def test_an_id_is_what_its_cell_shows(workbook):
    formats = {
        (1, 0): "0000",
        (2, 0): '"P-"000',
        (3, 0): "00\\-00",
        (4, 0): "0.00",
        (5, 0): "00",
        (1, 1): "000",
    }
    table = read_table(workbook([["id", "x"], [7, 5], [8, 1], [109, 1], [10, 1], [1234, 1]], formats))
    assert ids(table) == ["0007", "P-008", "01-09", "10", "1234"]
    assert numbers(table, "x")[0] == 5


def test_cells_merged_down_a_column_share_their_value(workbook):
    table = read_table(workbook([["id", "site"], [1, "A"], [2], [3]], merged=[(1, 2, 1)]))
    assert labels(table, "site") == ["A", "A", None]


def test_notes_and_hidden_sheets_are_passed_over(workbook):
    path = workbook(
        {"Notes": [["age", "in years"], ["id", "text"]], "Old": COHORT, "New": COHORT}, hidden=["Old"]
    )
    with pytest.warns(ScreeningWarning, match='"New" was read'):
        assert 'sheet "New", row 2' in read_table(path).place(0)


def test_two_tables_need_the_flag(workbook):
    path = workbook({"May": COHORT, "June": [["id"], [9]], "1": [["id"], [5]]})
    with pytest.raises(InputError, match='--sheet with one of "May", "June"'):
        read_table(path)
    with pytest.raises(InputError, match='no sheet "July"'):
        read_table(path, sheet="July")
    assert ids(read_table(path, sheet="june ")) == ids(read_table(path, sheet=2)) == ["9"]
    assert ids(read_table(path, sheet="1")) == ["5"]


def test_an_empty_or_cut_workbook_says_so(workbook):
    path = workbook([])
    with pytest.raises(InputError, match="is empty"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        read_table(path)


def test_a_formula_never_computed_is_not_a_gap(tmp_path):
    save_xlsx(tmp_path / "a.xlsx", {"S": [["id", "x"], [1, "=1+1"], ["=A2+1", "=1+2"]]}, {}, (), ())
    found = causes(read_table(tmp_path / "a.xlsx").numbers("x"))
    assert list(found) == [0, 1]
    assert "no saved result" in found[0]


def test_a_stray_cell_far_away_does_not_take_all_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="reaches to XFD1048576"):
        read_table(tmp_path / "a.xlsx")


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    save_xlsx(tmp_path / "a.xlsx", {"S": COHORT}, {}, (), ())
    monkeypatch.setattr(sheets, "MAX_WORKBOOK_BYTES", (tmp_path / "a.xlsx").stat().st_size)
    with pytest.raises(InputError, match="unpacks to over"):
        read_table(tmp_path / "a.xlsx")


def test_another_archive_is_not_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("cohort.csv", "id\n1\n")
    with pytest.raises(InputError, match="Unpack it"):
        read_table(tmp_path / "a.zip")
