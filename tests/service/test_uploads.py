import io
import zipfile

import pandas as pd
import pytest

import screening
from screening.service import uploads
from tests.support.service import STRONG, WEAK

DAY = b"""Screened today
ID;x1;x2;name
N-1;0,9;0,9;Ada Byron
N-2;sixty;0,1;
N-3;-0,9;-0,9;
n-3;-0,9;-0,9;
N-4;0,1;0,1;
n-4;0,2;0,1;
N-old;0,9;0,9;
S-1;0,9;0,9;
"""


def workbook(rows):
    file = io.BytesIO()
    pd.DataFrame(rows, columns=["id", "x1", "x2"]).to_excel(file, index=False)
    return file.getvalue()


def test_a_list_is_checked_then_decided_then_downloaded(api, stream):
    api.add("ann", site="north", prefix="N-")
    api.submit("north", "N-old")
    checked = api.upload("ann", "check", DAY)
    rows = checked.json()["rows"]
    assert [row["place"] for row in rows if row["problems"]] == ["row 4", "row 7", "row 8", "row 10"]
    assert [row["id"] for row in rows if row["duplicate"]] == ["n-3", "N-old"]
    assert rows[1]["problems"] == [{"column": "x1", "cause": '"sixty" is not a number.'}]
    assert not any(word in checked.text for word in ("enroll", "effect", "Byron"))
    assert "row 4: x1" in api.upload("ann", "decide", DAY).json()["message"]
    assert stream.status().decided == 1

    decided = api.upload("ann", "decide", DAY, skip_invalid=True).json()["rows"]
    statuses = ["enrolled", None, "not enrolled", "not enrolled", None, None, "enrolled", None]
    assert [row["decision"] and row["decision"]["status"] for row in decided] == statuses
    assert (stream.status().decided, stream.get("N-1").actor) == (3, "ann")
    api.withdraw("north", "N-old")
    results = pd.read_csv(io.BytesIO(api.upload("ann", "results.csv", DAY).content))
    assert results["status"].tolist() == [
        each or "not decided" for each in [*statuses[:6], "withdrawn", None]
    ]
    assert results["receipt"][0] == decided[0]["decision"]["receipt"]
    assert "sixty" in results["problems"][1]
    assert not list(api.config.run_dir.glob("tmp*"))


def test_another_sites_id_is_only_taken_whatever_its_values(api):
    api.submit("south", "S-1", STRONG)
    api.submit("south", "S-2", WEAK)
    data = b"id,x1,x2\nS-1,0.9,0.9\nS-2,0.9,0.9\n"
    right, wrong = api.upload("north", "check", data).text.split("},{")
    assert "taken" in right
    assert right[right.index("covariates") :].replace("S-1", "S-2") in wrong
    assert api.upload("south", "check", data).text.count("other values") == 1
    results = api.upload("north", "results.csv", data).text
    assert (results.count("not decided"), "south" in results) == (2, False)


def test_a_list_stops_at_the_target_and_says_which_rows_were_left(model, memory_url, start_worker):
    screening.open_stream("stage-2", model=model, fdr=0.15, store=memory_url, target=2, seed=1)
    api = start_worker(memory_url).with_tokens()
    rows = api.upload("north", "decide", workbook([[f"N-{n}", 0.9, n / 10] for n in range(5, 9)])).json()[
        "rows"
    ]
    assert [bool(row["decision"]) for row in rows] == [True, True, False, False]
    assert "full" in rows[2]["problems"][0]["cause"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "is a PDF"),
        (workbook([["N-1", 0, 0]])[:-40], "cannot be read"),
        (b"patient,x1,x2\nN-1,0,0\n", 'no column "id"'),
        (b"id,x1,x2\n" + b"N,0,0\n" * (uploads.UPLOAD_ROWS_MAX + 1), "1,001 rows"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_refused_under_its_own_name_and_with_no_flag(api, data, cause):
    refused = api.upload("north", "decide", data, filename="../to\nday.csv")
    message = refused.json()["message"]
    assert (refused.status_code, cause in message, message.startswith(r"../to\nday.csv")) == (422, True, True)
    assert "--" not in message
    assert str(api.config.run_dir) not in message


def test_an_option_says_how_to_read_the_file(api):
    data = b'patient;x1;x2\nN-1;"0,125";1\n'
    assert api.upload("north", "decide", data, id="patient", preview=True).json()["field"] == "preview"
    (row,) = api.upload("north", "check", data, id="patient", decimal=",").json()["rows"]
    assert (row["id"], row["covariates"]) == ("N-1", {"x1": 0.125, "x2": 1})


def test_a_file_is_bounded_in_its_size_and_in_the_time_to_read_it(api, monkeypatch):
    assert api.upload("north", "check", b" " * (uploads.UPLOAD_BYTES_MAX + 1)).status_code == 413
    monkeypatch.setattr(uploads, "_SECONDS_MAX", 0.001)
    assert "too large to read" in api.upload("north", "check", DAY).text


def test_a_small_workbook_that_unpacks_to_a_huge_one_costs_the_worker_nothing(api):
    huge, small = io.BytesIO(), zipfile.ZipFile(io.BytesIO(workbook([["N-1", 0, 0]])))
    with zipfile.ZipFile(huge, "w", zipfile.ZIP_DEFLATED) as book:
        for name in small.namelist():
            book.writestr(
                name, small.read(name).replace(b'r="C2"', b'r="ZZ40000"').replace(b'r="2"', b'r="40000"')
            )
    refused = api.upload("north", "check", huge.getvalue())
    assert (refused.status_code, "CSV" in refused.text) == (422, True)
    assert api.submit("north", "N-1").status_code == 201
