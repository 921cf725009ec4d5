import datetime
import sys
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from screening.errors import InputError
from screening.tables import read_table
from tests.support.tables import causes, ids, labels, numbers

WRITERS = {"xpt": pyreadstat.write_xport, "dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


@pytest.mark.parametrize("suffix", WRITERS)
def test_statistical_packages_files_read_as_a_csv_would(tmp_path, suffix):
    day = datetime.date(2024, 1, 2)
    frame = pd.DataFrame({"ID": [7, 8], "AGE": [0.1, None], "SITE": ["Zürich", ""], "SEEN": [day, day]})
    WRITERS[suffix](frame, str(tmp_path / "data"))
    table = read_table(tmp_path / "data")
    assert (ids(table), numbers(table, "age"), labels(table, "site")) == (
        ["7", "8"],
        [0.1, None],
        ["Zürich", None],
    )
    assert "is not a number" in causes(table.numbers("seen"))[0]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_name_categories_and_keep_yes_from_being_read_backwards(tmp_path, suffix):
    frame = pd.DataFrame({"arm": [1, 2, 3], "cured": [1, 2, 1]})
    coding = {"arm": {1: "Active", 2: "Placebo"}, "cured": {1: "Yes", 2: "No"}}
    WRITERS[suffix](frame, str(tmp_path / "data"), variable_value_labels=coding)
    table = read_table(tmp_path / "data")
    assert labels(table, "arm") == ["Active", "Placebo", "3"]
    assert numbers(table, "arm") == [1, 2, 3]
    assert numbers(table, "cured") == [1, 0, 1]


def test_a_code_declared_missing_in_spss_is_a_gap(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"age": [61, 999]}), str(tmp_path / "a.sav"), missing_ranges={"age": [999]}
    )
    assert numbers(read_table(tmp_path / "a.sav"), "age") == [61, None]


def test_an_old_stata_file_is_known_by_its_first_bytes(tmp_path):
    pd.DataFrame({"id": [7]}).to_stata(tmp_path / "data", version=114, write_index=False)
    assert ids(read_table(tmp_path / "data")) == ["7"]


def test_a_transport_file_in_a_code_page_needs_the_flag(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"SITE": ["Z?rich"]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"Z?rich", "Zürich".encode("cp1252")))
    with pytest.raises(InputError, match="--encoding"):
        read_table(path)
    assert labels(read_table(path, encoding="cp1252"), "site") == ["Zürich"]


def test_parquet_keeps_long_ids_beside_a_gap(tmp_path):
    columns = {
        "id": [2**60 + 1, None],
        "dose": [Decimal("0.1"), None],
        "site": pa.array(["A", None]).dictionary_encode(),
        "smoker": [True, None],
    }
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet")
    assert table.ids("id")[0] == [str(2**60 + 1), ""]
    assert (numbers(table, "dose"), numbers(table, "smoker")) == ([0.1, None], [1, None])
    assert labels(table, "site") == ["A", None]


@pytest.mark.parametrize(
    "start",
    [b"PAR1\x15\x04", b"$FL2", b"<stata_dta>", b"HEADER RECORD*******", bytes(12) + b"\xc2\xea\x81\x60"],
)
def test_a_cut_file_is_called_damaged(tmp_path, start):
    (tmp_path / "data").write_bytes(start + bytes(40))
    with pytest.raises(InputError, match="cannot be read as"):
        read_table(tmp_path / "data")


def test_a_cut_transport_file_does_not_lose_rows_silently(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"AGE": range(100)}), str(path))
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)


def test_a_crash_of_the_library_is_a_refusal(tmp_path, monkeypatch):
    # Whether a damaged file crashes the real one depends on the state of its heap.
    pyreadstat.write_sav(pd.DataFrame({"id": [1]}), str(tmp_path / "a.sav"))
    (tmp_path / "pyreadstat.py").write_text("import os\nos.kill(os.getpid(), 9)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match="it crashed the reader"):
        read_table(tmp_path / "a.sav")


def test_without_the_extra_the_message_gives_the_command(tmp_path, monkeypatch):
    pyreadstat.write_sav(pd.DataFrame({"id": [1]}), str(tmp_path / "a.sav"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"pip install 'conformal-screening\[formats\]'"):
        read_table(tmp_path / "a.sav")
