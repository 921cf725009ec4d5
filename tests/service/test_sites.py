"""People at sites, in new streams and in those of format 1, and the screening log that each of them gets."""

import io
import re
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import screening
from tests.support.service import STREAM, STRONG, WEAK

LOG_OF_FORMAT_1 = Path(__file__).parents[1] / "formats/v1/log.jsonl"


def listed(api, who, query="", stream=STREAM):
    return [row["id"] for row in api.get(who, f"{stream}/candidates?{query}").json()["candidates"]]


def test_colleagues_share_their_candidates_and_the_log_names_person_site_and_way(api, stream):
    api.add("ann", site="north")
    api.add("bob", site="north")
    api.submit("ann", "N-1")
    api.submit("north", "N-2")
    stream.decide("N-3", STRONG, actor="bob")
    assert [listed(api, who) for who in ("ann", "north", "south")] == [["N-3", "N-2", "N-1"]] * 2 + [[]]
    again = api.submit("bob", "N-1")
    assert (again.status_code, again.json()["actor"], again.json()["site"]) == (200, "ann", "north")
    assert api.withdraw("bob", "N-1").status_code == 201
    records = api.get("auditor", f"{STREAM}/log?after=1").json()["records"]
    acts = [(each["actor"], each["site"], each["via"]) for each in (records[0], records[-1])]
    assert acts == [("ann", "north", "http"), ("bob", "north", "http")]


def test_a_prefix_is_enforced_and_tells_nothing_of_ids_outside_it(api, stream):
    api.add("ann", site="north", prefix="N-")
    free = api.submit("ann", "S-1")
    api.submit("south", "S-1")
    assert (free.status_code, free.json()["field"], free.text) == (422, "id", api.submit("ann", "S-1").text)
    assert [api.submit("ann", id).status_code for id in ("N-1", "n-1", "N1")] == [201, 200, 422]
    assert stream.status().decided == 2


def test_the_same_values_under_a_new_id_are_flagged_within_a_site_alone(api):
    values = {"x1": 0.8123, "x2": 0.4567}
    api.submit("north", "N-1", values)
    assert api.submit("south", "S-1", values).json()["warnings"] == []
    assert "N-1" not in api.get("south", f"{STREAM}/decisions/S-1").text
    assert "N-1" in api.submit("north", "N-2", values).json()["warnings"][0]


def test_every_answer_shows_a_withdrawal(api):
    assert api.submit("north", "N-1").json()["status"] == "enrolled"
    api.withdraw("north", "N-1")
    again, found = api.submit("north", "N-1").json(), api.get("north", f"{STREAM}/decisions/N-1").json()
    (row,) = api.get("north", f"{STREAM}/candidates").json()["candidates"]
    assert [each["status"] for each in (again, found, row)] == ["withdrawn"] * 3
    assert "withdr" in again["warnings"][0]
    assert api.get("auditor", f"{STREAM}/history").json()[-1]["active"] == 0
    assert api.get("auditor", f"{STREAM}/sites").json() == [
        {"site": "north", "screened": 1, "enrolled": 1, "withdrawn": 1, "active": 0}
    ]


def test_a_full_stream_refuses_until_a_withdrawal_frees_a_place(model, memory_url, start_worker):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15, store=memory_url, target=1, seed=1)
    api = start_worker(memory_url).with_tokens()
    api.submit("north", "N-1")
    full = api.submit("south", "S-1")
    assert (full.status_code, full.json()["error"], "full" in full.text) == (409, "stopped", True)
    assert api.get("south", "/v1/streams").json()[0]["status"] == "full"
    api.withdraw("north", "N-1")
    assert api.submit("south", "S-1").status_code == 201
    assert api.post("admin", f"{STREAM}/close").status_code == 200
    closed = api.submit("south", "S-2").json()["message"]
    assert ("closed" in closed, "another stream" in closed) == (True, False)
    assert stream.status().decided == 2


def test_the_list_is_paged_searched_and_filtered(api, stream, arrivals):
    decided = stream.decide_many(arrivals[:25], actor="north")
    api.submit("south", "S-011")
    api.withdraw("north", "P-011")
    ids, query = [], "limit=10"
    for _ in range(3):
        page = api.get("north", f"{STREAM}/candidates?{query}").json()
        ids, query = ids + [row["id"] for row in page["candidates"]], f"limit=10&before={page['next']}"
    assert (ids, page["next"]) == (decided["id"].tolist()[::-1], None)
    assert listed(api, "auditor", "search=011") == ["S-011", "P-011"]
    assert listed(api, "auditor", "site=south") == listed(api, "admin", "search=s-") == ["S-011"]
    assert listed(api, "north", "status=withdrawn") == ["P-011"]
    assert api.get("north", f"{STREAM}/candidates?status=in").json()["field"] == "status"


@pytest.mark.parametrize(
    ("suffix", "read"), [("csv", pd.read_csv), ("xlsx", partial(pd.read_excel, engine="calamine"))]
)
def test_the_list_downloads_with_its_filter_and_leaves_no_copy(api, suffix, read):
    for who, id, values in ("north", "N-1", STRONG), ("north", 'N-2;"x"', WEAK), ("south", "S-1", STRONG):
        api.submit(who, id, values)

    def rows(who, query=""):
        response = api.get(who, f"{STREAM}/candidates.{suffix}?{query}")
        return read(io.BytesIO(response.content))[["id", "site", "status"]].to_numpy().tolist()

    assert rows("north") == [["N-1", "north", "enrolled"], ['N-2;"x"', "north", "not enrolled"]]
    assert [row[0] for row in rows("auditor", "status=enrolled")] == ["N-1", "S-1"]
    assert rows("north", "search=S-") == []
    assert not list(api.config.run_dir.rglob(f"*.{suffix}"))


def test_a_stream_of_format_1_gains_what_reads_and_refuses_a_correction(memory_url, start_worker):
    screening.restore(LOG_OF_FORMAT_1, store=memory_url)
    api, lord = start_worker(memory_url).with_tokens(), "/v1/streams/lord"
    for name in "ann", "bob":
        api.add(name, site="east", prefix="N-")
        candidate = {"id": f"N-{name}", "covariates": STRONG | {"site": "north"}}
        assert api.post(name, f"{lord}/candidates", candidate).json()["site"] == "east"
    # Here "n-bob" would be a second candidate.
    assert api.post("bob", f"{lord}/candidates", candidate | {"id": "n-bob"}).status_code == 422
    assert (listed(api, "bob", stream=lord), listed(api, "south", stream=lord)) == (["N-bob", "N-ann"], [])
    counts = [(each["site"], each["screened"]) for each in api.get("admin", f"{lord}/sites").json()]
    assert counts == [("east", 2), ("fixture", 8)]
    assert api.get("auditor", f"{lord}/decisions/E-001").json()["status"] == "withdrawn"
    assert not api.get("bob", f"{lord}/decisions/N-ann").json()["correctable"]
    refused = api.post("bob", f"{lord}/decisions/N-ann/corrections", {"covariates": WEAK, "reason": "Typo"})
    assert (refused.status_code, "format 1" in refused.text) == (422, True)
    assert not re.search("(new|another) stream", refused.text)
    assert api.get("admin", f"{lord}/corrections").json() == []
    assert screening.replay("lord", store=memory_url).decided == 10
