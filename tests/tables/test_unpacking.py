"""Small files that spell huge tables are refused before they fill the memory."""

import resource
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt

from screening.errors import InputError
from screening.tables import datasets, limits, read_table, sheets
from tests.support.tables import ids, labels

LONG = "x" * 2**20
_READ = """
import sys
from screening.errors import InputError
from screening.tables import limits, read_table
limits.max_unpacked_bytes = lambda file_bytes: 2**27
try:
    read_table(sys.argv[1])
except InputError as error:
    print(error)
"""


def refusal(path):
    """What a process says that has under 1 GiB for a file of several. Its limit is lowered to save time."""

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    assert path.stat().st_size < 2**21
    threads = {"OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    command = [sys.executable, "-c", _READ, path]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, env=threads).stdout


def repeated(path, table, times, **options):
    with pq.ParquetWriter(path, table.schema, compression="zstd", **options) as writer:
        for _ in range(times):
            writer.write_table(table)
    return path


def test_sixty_million_rows_of_parquet_are_refused_from_the_footer(tmp_path):
    zeros = np.zeros(10**6, dtype=np.int32)
    path = repeated(tmp_path / "a", pa.table({"id": zeros}), 60)
    assert "has 60,000,000 rows, and the limit is 2,000,000 for a file of its size" in refusal(path)


def test_the_limits_grow_with_the_file_to_twice_the_largest_cohort_measured():
    limits.check_shape("a", 10**7, 20_000_000, 200_000_000)
    with pytest.raises(InputError, match="20,000,001 rows"):
        limits.check_shape("a", 10**9, 20_000_001, 20_000_001)
    with pytest.raises(InputError, match="200,000,001 cells"):
        limits.check_shape("a", 10**9, 10**6, 200_000_001)
    assert [limits.max_unpacked_bytes(size) for size in (1, 10**7, 10**9)] == [2**30, 2 * 10**9, 2**32]


def coded(text, rows=5000):
    """The first cell is empty and the second short, so that only the dictionary shows the long text."""
    return pa.DictionaryArray.from_arrays(pa.array([None, 0, *[1] * rows], pa.int32()), ["a", text])


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (coded(LONG), {"store_schema": False}),
        (coded(LONG), {}),
        (pa.ListArray.from_arrays([0, 0, 5002], coded(LONG)), {"store_schema": False}),
        (pa.StructArray.from_arrays([coded(LONG)], ["inner"]), {"store_schema": False}),
    ],
    ids=["text", "categories", "list", "struct"],
)
def test_a_long_text_that_parquet_holds_once_is_counted_in_every_cell(tmp_path, cells, options):
    assert "unpacks to over" in refusal(repeated(tmp_path / "a", pa.table({"id": cells}), 1, **options))


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY"])
def test_parquet_with_no_dictionary_is_counted_too(tmp_path, monkeypatch, encoding):
    table = pa.table({"id": ["x" * 1000] * 1000})
    path = repeated(tmp_path / "a", table, 3, use_dictionary=False, column_encoding=encoding)
    assert len(read_table(path)) == 3000
    monkeypatch.setattr(limits, "max_unpacked_bytes", lambda file_bytes: 2_500_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read_table(path)


def test_no_damaged_byte_of_a_parquet_footer_ends_the_process(tmp_path):
    path = repeated(tmp_path / "a", pa.table({"id": [[], ["a"], None]}), 1, store_schema=False)
    data = path.read_bytes()
    refused = 0
    for place in range(len(data) - 8 - int.from_bytes(data[-8:-4], "little"), len(data) - 8):
        path.write_bytes(data[:place] + b"\0" + data[place + 1 :])
        try:
            read_table(path)
        except InputError:
            refused += 1
    assert 20 < refused < 200


def test_one_long_note_among_many_rows_is_no_reason_to_refuse(tmp_path):
    table = pa.table(
        {"id": np.arange(3000), "note": [LONG, *["a"] * 2999], "no": pa.nulls(3000, pa.string())}
    )
    read = read_table(repeated(tmp_path / "a", table, 2))
    assert ids(read) == list(map(str, range(3000))) * 2
    assert labels(read, "no") == [None] * 6000
    assert len(read_table(repeated(tmp_path / "b", table[:0], 1))) == 0


@pytest.mark.parametrize("counted", [True, False])
def test_a_compressed_spss_file_has_the_same_limit_on_rows(tmp_path, monkeypatch, counted):
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(pd.DataFrame({"id": np.zeros(1001)}), str(path), row_compress=True)
    if not counted:
        # The count stands in the header and in an extension record, and -1 means that it is not known.
        data = path.read_bytes().replace((1001).to_bytes(8, "little"), b"\xff" * 8)
        path.write_bytes(data[:80] + b"\xff" * 4 + data[84:])
    assert len(read_table(path)) == 1001
    for module in limits, datasets:
        monkeypatch.setattr(module, "max_rows", lambda file_bytes: 1000)
    with pytest.raises(InputError, match="has 1,001 rows"):
        read_table(path)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the reader's limit on memory.")
def test_a_long_text_that_stata_holds_once_cannot_fill_the_memory(tmp_path, monkeypatch):
    frame = pd.DataFrame({"id": pd.Series([LONG[: 2**16]] * 6000, dtype=object)})
    frame.to_stata(tmp_path / "a", version=118, convert_strl=["id"], write_index=False)
    monkeypatch.setattr(datasets, "max_unpacked_bytes", lambda file_bytes: 2**27)
    with pytest.raises(InputError, match="unpacks to over"):
        read_table(tmp_path / "a")


def test_a_long_text_that_a_workbook_holds_once_is_counted_in_every_cell(tmp_path):
    def workbook(text):
        rows = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>1</v></c></row>' for row in range(1, 5002))
        written = {
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
            "xl/sharedStrings.xml": f"<sst><si><t>{LONG}</t></si><si><t>{text}</t></si></sst>",
        }
        openpyxl.Workbook().save(tmp_path / "a")
        with zipfile.ZipFile(tmp_path / "a") as empty, zipfile.ZipFile(tmp_path / "b", "w") as book:
            for member in {*empty.namelist(), *written}:
                book.writestr(member, written.get(member) or empty.read(member))
        return tmp_path / "b"

    assert len(read_table(workbook("short"))) == 5000
    assert "unpacks to over" in refusal(workbook(LONG[: 2**19]))


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_stray_cells_are_counted_over_all_the_sheets_that_are_read(tmp_path, monkeypatch, suffix):
    book = openpyxl.Workbook() if suffix == "xlsx" else xlwt.Workbook()
    for title in "ab":
        sheet = book.create_sheet(title) if suffix == "xlsx" else book.add_sheet(title)
        for row, column, value in (0, 0, "id"), (1, 0, 7), (99, 9, 1):
            sheet.cell(row + 1, column + 1, value) if suffix == "xlsx" else sheet.write(row, column, value)
    book.save(tmp_path / "a")
    monkeypatch.setattr(sheets, "MAX_SHEET_CELLS", 1500)
    assert len(read_table(tmp_path / "a", sheet="b")) == 2
    with pytest.raises(InputError, match=r'sheet "b" reaches to J100.*--sheet'):
        read_table(tmp_path / "a")
