import csv
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from screening.errors import InputError
from screening.tables import check_writable, to_frame, write_table, writing

RESULTS = {
    "id": ["0007", "東京, 2"],
    "p_value": np.array([0.1 + 0.2, np.nan]),
    "effect": [np.float64(-1.5), None],
    "seq": np.array([1, 20]),
    "enroll": np.array([True, False]),
}
FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\r=1"]


def test_standard_output_is_csv(capsys):
    write_table(RESULTS, None)
    assert capsys.readouterr().out == (
        'id,p_value,effect,seq,enroll\n0007,0.30000000000000004,-1.5,1,true\n"東京, 2",,,20,false\n'
    )


def test_json_has_one_object_to_a_line(capsys):
    write_table(RESULTS, None, as_json=True)
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == [
        {"id": "0007", "p_value": 0.1 + 0.2, "effect": -1.5, "seq": 1, "enroll": True},
        {"id": "東京, 2", "p_value": None, "effect": None, "seq": 20, "enroll": False},
    ]


def test_a_terminal_gets_aligned_columns(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    write_table(RESULTS | {"note": ["\x1b[2J", ""]}, None)
    assert capsys.readouterr().out.splitlines() == [
        "id       p_value  effect  seq  enroll  note",
        "0007         0.3    -1.5    1  true    \\x1b[2J",
        "東京, 2                    20  false",
    ]


@pytest.mark.parametrize("text", FORMULAS)
def test_text_cannot_become_a_formula(tmp_path, text):
    columns = {text: ["plain", text], "effect": np.array([-1.0, 2.0])}
    write_table(columns, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'" + text, "effect"], ["plain", "-1.0"], ["'" + text, "2.0"]]
    write_table(columns, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert [cell.data_type for cell in (*sheet["A"], *sheet["B"])] == ["s", "s", "s", "s", "n", "n"]


@pytest.mark.parametrize(("suffix", "parse"), [("json", json.loads), ("jsonl", str.splitlines)])
@pytest.mark.parametrize("rows", [0, 5])
def test_batches_join_into_one_file(tmp_path, monkeypatch, suffix, parse, rows):
    monkeypatch.setattr(writing, "_BATCH_ROWS", 2)
    write_table({"seq": np.arange(rows)}, tmp_path / f"a.{suffix}")
    assert len(parse((tmp_path / f"a.{suffix}").read_text())) == rows


def test_more_rows_than_a_sheet_holds_are_not_cut_off(tmp_path):
    with pytest.raises(InputError, match="at most 1,048,575 rows"):
        write_table({"seq": np.arange(2**20)}, tmp_path / "a.xlsx")


def test_a_frame_keeps_the_columns_types():
    frame = to_frame(RESULTS)
    assert list(frame) == list(RESULTS)
    assert frame[frame["enroll"]]["id"].tolist() == ["0007"]


def test_small_text_files_need_no_heavy_import_and_no_utf8_locale(tmp_path):
    script = """
import sys
from screening.tables import check_writable, read_table, write_table
for name in ("a.csv", "a.jsonl"):
    write_table({"id": ["Zo\\xeb"], "x": [0.5]}, name)
    table = read_table(name)
    write_table({"id": table.ids("id")[0], "x": table.numbers("x")[0]}, None)
assert not {"pandas", "pyarrow", "openpyxl"} & set(sys.modules)
"""
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=locale, capture_output=True, check=True
    )
    assert done.stdout.decode() == "id,x\nZoë,0.5\n" * 2


def test_a_result_too_long_for_a_sheet_is_refused_from_its_length_alone(tmp_path):
    check_writable(tmp_path / "a.xlsx", False, 2**20 - 1)
    check_writable(tmp_path / "a.csv", False, 2**20)
    with pytest.raises(InputError, match=r"would have 1,048,576\. Write"):
        check_writable(tmp_path / "a.XLSX", False, 2**20)
