import hashlib
import json
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest

import screening
from screening.service import bodies
from screening.service.config import BODY_BYTES_MAX
from screening.service.history import POINTS_MAX
from screening.study.scenarios import Scenario
from tests.support.service import STREAM, STRONG, WEAK, metric


def test_http_decides_as_the_library_does(api, model, arrivals, sqlite_url):
    twin = screening.open_stream("twin", model=model, fdr=0.15, store=sqlite_url, seed=1)
    expected = twin.decide_many(arrivals[:60])
    rows = arrivals[:60].to_dict("records")
    answers = pd.DataFrame([api.submit("north", row.pop("id"), row).json() for row in rows])
    for column in "seq", "id", "effect", "p_value", "level", "enroll":
        assert answers[column].tolist() == expected[column].tolist()
    assert 0 < answers["enroll"].sum() < 60
    assert set(answers["actor"]) == {"north"}


def test_an_id_is_decided_once(api, stream):
    first = api.submit("north", 7)
    again = api.submit("north", " 7", {"X1": "0.9", "x2": 0.9})
    other = api.submit("north", "7", WEAK)
    assert (first.status_code, again.status_code, other.status_code) == (201, 200, 409)
    assert again.json() == first.json() | {"duplicate": True}
    assert bodies.Decision(**first.json()).guarantee == stream.guarantee
    assert (other.json()["error"], other.json()["field"]) == ("conflict", "id")
    assert stream.status().decided == 1


@pytest.mark.parametrize("id", ["<script>", "a/b", "a/notes", "../x", "50%2F", "a?b#c", "é 😀", "a//b/", '"'])
def test_an_id_stays_text_and_can_be_read_back(api, id):
    receipt = api.submit("north", id).json()["receipt"]
    path = f"{STREAM}/decisions/{quote(id, safe='')}"
    # The test client decodes a path twice, and a real server once.
    path = path.replace("%25", "%2525")
    assert api.post("north", f"{path}/notes", {"type": "correction", "reason": "<b>"}).status_code == 201
    response = api.get("north", path)
    found = response.json()
    assert (found["id"], found["receipt"], found["covariates"]) == (id, receipt, STRONG)
    assert [(note["reason"], note["actor"]) for note in found["notes"]] == [("<b>", "north")]
    assert response.headers["Content-Type"] == "application/json"
    assert response.headers["X-Content-Type-Options"] == "nosniff"


def with_x1(text):
    return f'{{"id": "N-1", "covariates": {{"x2": 0, "x1": {text}}}}}'


def with_id(text):
    return f'{{"id": {text}, "covariates": {{"x2": 0, "x1": 0}}}}'


BAD_VALUES = (
    "NaN",
    "Infinity",
    "-Infinity",
    "1e999",
    "9" * 400,
    '"NaN"',
    '"inf"',
    "null",
    '"sixty"',
    "[1]",
    "{}",
)
BAD_IDS = ('""', '"=1+1"', '".."', "null", "true", "1.5", '"a\\u0000b"', f'"{"a" * 201}"', "9" * 400)
BAD_BODIES = [
    *((with_x1(text), "x1") for text in BAD_VALUES),
    *((with_id(text), "id") for text in BAD_IDS),
    ('{"id": "N-1", "covariates": {"x1": 0}}', "x2"),
    ('{"id": "N-1", "covariates": [0, 0]}', "covariates"),
    ('{"id": "N-1", "covariates": {"x1": 0, "x2": 0}, "preview": true}', "preview"),
    ("", "id"),
    ("[]", None),
    ('{"id": ', None),
    (b"\xff\xfe", None),
    (with_id('"\\ud800"'), None),
    (with_x1("[" * 50_000 + "]" * 50_000), None),
    ('{"a":' * 20_000 + "1" + "}" * 20_000, None),
]


@pytest.mark.parametrize(("body", "field"), BAD_BODIES, ids=range(len(BAD_BODIES)))
def test_a_bad_body_is_refused_with_its_field_and_spends_nothing(api, stream, body, field):
    response = api.call("north", "POST", f"{STREAM}/candidates", content=body)
    assert (response.status_code, response.json()["field"]) == (422, field)
    assert 20 < len(response.json()["message"]) < 300
    assert stream.status().decided == 0


@pytest.mark.parametrize("route", ["candidates", "decisions/N-1/notes", "pause"])
@pytest.mark.parametrize("declared", [True, False])
def test_an_oversized_body_is_refused(api, route, declared):
    body = b" " * (BODY_BYTES_MAX + 1)
    response = api.call("admin", "POST", f"{STREAM}/{route}", content=body if declared else iter([body]))
    assert (response.status_code, response.json()["error"]) == (413, "too_large")


def test_a_body_at_the_limit_is_decided(api):
    body = with_x1("0").ljust(BODY_BYTES_MAX)
    assert api.call("north", "POST", f"{STREAM}/candidates", content=body).status_code == 201


def test_columns_that_the_model_does_not_use_reach_no_record(api, caplog):
    assert api.submit("north", "N-1", STRONG | {"name": "Ada Byron"}).status_code == 201
    assert "Byron" not in api.get("admin", f"{STREAM}/export").text + caplog.text


def test_categories_and_gaps_are_described_and_checked(mixed_model, memory_url, start_worker):
    screening.open_stream("stage-2", model=mixed_model, fdr=0.15, store=memory_url)
    api = start_worker(memory_url).with_tokens()
    x1, x2, site = api.get("north", STREAM).json()["covariates"]
    assert (x1["gaps"], x2["gaps"], x1["low"] < x1["high"]) == (False, True, True)
    assert (site["categories"], site["low"]) == (["north", "south", "west"], None)
    decided = api.submit("north", "N-1", {"x1": 5, "x2": None, "site": "West"})
    assert len(decided.json()["warnings"]) == 2
    refused = api.submit("north", "N-2", STRONG | {"site": "east"}).json()
    assert (refused["field"], '"west"' in refused["message"]) == ("site", True)


def test_a_decision_under_strata_carries_its_stratum(model, memory_url, start_worker):
    screening.open_stream("stage-2", model=model, rule="strata", store=memory_url)
    api = start_worker(memory_url).with_tokens()
    stratum = api.submit("north", "N-1").json()["stratum"]
    assert (stratum["number"], stratum["passed"]) == (1, True)
    assert api.get("auditor", f"{STREAM}/history").json()[0]["wealth"] is None
    assert api.get("auditor", STREAM).json()["strata"]["strata"][0] == stratum


def test_a_pause_is_on_the_record_and_still_answers_repeats(api, stream):
    api.submit("north", "N-1")
    assert api.post("admin", f"{STREAM}/pause", {"reason": "Drift in x1"}).status_code == 200
    assert api.submit("north", "N-2").json()["error"] == "stopped"
    assert api.submit("north", "N-1").status_code == 200
    assert api.post("admin", f"{STREAM}/pause").status_code == 409
    assert api.post("admin", f"{STREAM}/resume").status_code == 200
    assert api.submit("north", "N-2").status_code == 201
    pause = api.get("auditor", f"{STREAM}/log?after=2").json()["records"][0]
    assert (pause["kind"], pause["actor"], pause["reason"]) == ("pause", "admin", "Drift in x1")
    stream.close()
    assert api.submit("north", "N-3").status_code == 409


@pytest.mark.parametrize(
    ("note", "field"),
    [({"type": "undo", "reason": "x"}, "type"), ({"type": "withdrawal", "reason": " "}, "reason")],
)
def test_a_note_needs_a_type_and_a_reason(api, note, field):
    api.submit("north", "N-1")
    response = api.post("north", f"{STREAM}/decisions/N-1/notes", note)
    assert (response.status_code, response.json()["field"]) == (422, field)


@pytest.mark.parametrize("path", ["/v1/streams/absent", "/v1/streams/%7Bx%7D", "/v2", "/static/absent.js"])
def test_what_does_not_exist_is_a_404_that_names_no_store(api, path):
    response = api.get("north", path)
    assert (response.status_code, response.json()["error"]) == (404, "not_found")
    assert "memory:" not in response.text


def test_the_pages_of_the_log_are_its_records_as_hashed(api, stream, arrivals):
    stream.decide_many(arrivals[:24])
    after, records = 0, []
    while after is not None:
        response = api.get("auditor", f"{STREAM}/log?after={after}&limit=10")
        page = response.json()
        after, records = page["next"], records + page["records"]
    assert [record["seq"] for record in records] == list(range(1, 26))
    (last,) = stream.store.read("stage-2", 25, 1)
    assert last in response.content
    assert page["receipt"] == f"25:{hashlib.sha256(last).hexdigest()}"
    assert api.get("auditor", f"{STREAM}/log?after={10**30}").json()["records"] == []
    assert api.get("auditor", f"{STREAM}/log?limit=0").json()["field"] == "limit"


def test_the_export_replays_and_leaves_no_copy(api, tmp_path):
    receipt = api.submit("north", "N-1").json()["receipt"]
    (tmp_path / "log.jsonl").write_bytes(api.get("auditor", f"{STREAM}/export").content)
    assert screening.replay(tmp_path / "log.jsonl", expect=receipt).decided == 1
    assert not list(api.config.run_dir.rglob("*.jsonl"))


def test_the_history_is_thinned_evenly_and_ends_at_the_last_decision(api, stream):
    arrivals = pd.DataFrame(Scenario("linear").candidates(np.random.default_rng(0), 1203))
    assert api.get("auditor", f"{STREAM}/history").json() == []
    first = stream.decide_many(arrivals[:100])
    assert len(api.get("auditor", f"{STREAM}/history").json()) == 100
    stream.note(first["id"][0], type="withdrawal", reason="Moved away")
    decisions = pd.concat([first, stream.decide_many(arrivals[100:])], ignore_index=True)
    points = pd.DataFrame(api.get("auditor", f"{STREAM}/history").json())
    assert len(points) <= POINTS_MAX
    assert points["decided"].tolist() == [*range(4, 1203, 4), 1203]
    assert points["enrolled"].tolist() == decisions["enroll"].cumsum()[points["decided"] - 1].tolist()
    assert points["level"].tolist() == decisions["level"][points["decided"] - 1].tolist()


def test_metrics_count_by_route_and_name_no_candidate(api):
    api.submit("north", "N-1")
    api.get("north", f"{STREAM}/decisions/N-1")
    api.get(None, "/N-1")
    response = api.get(None, "/metrics")
    assert (
        metric(response, "screening_requests_total", route="/v1/streams/{name}/candidates", code="201") == 1
    )
    assert metric(response, "screening_requests_total", route="other", code="404") == 1
    assert metric(response, "screening_stream_records", stream="stage-2") == 2
    assert metric(response, "screening_stream_status", stream="stage-2", status="open") == 1
    assert "N-1" not in response.text


def test_the_description_asks_for_a_token_under_v1_and_has_one_shape_of_error(api):
    description = api.get(None, "/openapi.json").json()
    for path, operations in description["paths"].items():
        assert all(("security" in each) == path.startswith("/v1/") for each in operations.values())
    assert "ValidationError" not in json.dumps(description)
