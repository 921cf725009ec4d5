import pytest

import screening
from tests.support.service import STREAM, STRONG, WEAK

STORY = f"{STREAM}/decisions/N-1"


@pytest.fixture
def mistyped(api):
    assert not api.submit("north", "N-1", WEAK).json()["enroll"]


def answer(api, who, request, act="approve"):
    body = {"reason": "No source document"} if act == "decline" else None
    return api.post(who, f"{STREAM}/corrections/{request.json()['number']}/{act}", body)


def test_a_request_shows_no_decision_and_its_approval_shows_in_every_answer(api, mistyped, memory_url):
    before, request = api.get("north", STORY).json(), api.ask("north", "N-1", STRONG)
    assert request.json()["changes"]["x1"] == {"old": -0.9, "new": 0.9}
    assert request.json().keys().isdisjoint({"enroll", "effect", "p_value", "status"})
    waiting = api.get("admin", STORY).json()
    assert api.get("admin", f"{STREAM}/corrections").json() == [request.json()] == [waiting["request"]]
    assert waiting["events"][-1]["enroll"] is None
    assert {name for name in before if before[name] != waiting[name]} == {"events", "request", "warnings"}
    assert api.ask("north", "N-1", STRONG).json() == request.json()

    approved = answer(api, "admin", request).json()
    assert answer(api, "admin", request).json()["receipt"] == approved["receipt"]
    story, again = api.get("north", STORY).json(), api.submit("north", "N-1", STRONG).json()
    (row,) = api.get("north", f"{STREAM}/candidates").json()["candidates"]
    for each in approved, story, again, row:
        assert (each["status"], each["corrected"], each["site"]) == ("enrolled", True, "north")
    assert [(each["kind"], each["actor"], each["enroll"]) for each in story["events"]] == [
        ("decision", "north", False),
        ("request", "north", None),
        ("amendment", "admin", True),
    ]
    assert (story["covariates"], story["request"]) == (STRONG, None)
    assert api.submit("north", "N-1", WEAK).status_code == 409
    assert api.get("auditor", f"{STREAM}/history").json()[-1]["active"] == 1
    assert screening.replay("stage-2", store=memory_url).receipt == approved["receipt"]


def test_a_waiting_request_shows_a_later_withdrawal(api, mistyped):
    assert api.ask("north", "N-1", STRONG).json()["withdrawn"] is False
    api.post("north", f"{STORY}/notes", {"type": "withdrawal", "reason": "Moved"})
    (waiting,) = api.get("admin", f"{STREAM}/corrections").json()
    assert (waiting["withdrawn"], api.get("admin", STORY).json()["request"]) == (True, waiting)


@pytest.mark.parametrize("act", ["approve", "decline"])
def test_an_admin_never_answers_their_own_request(api, mistyped, act):
    request = api.ask("admin", "N-1")
    assert answer(api, "admin", request, act).status_code == 403
    assert api.get("north", f"{STREAM}/corrections").json() == [request.json()]
    api.add("second", "admin")
    assert answer(api, "second", request, act).status_code == 200


def test_a_declined_request_changes_nothing_and_the_site_sees_why(api, mistyped):
    request = api.ask("north", "N-1")
    answer(api, "admin", request, "decline")
    assert answer(api, "admin", request).status_code == 409
    story = api.get("north", STORY).json()
    assert (story["status"], story["corrected"], story["covariates"]) == ("not enrolled", False, WEAK)
    assert (story["events"][-1]["kind"], story["events"][-1]["reason"]) == ("decline", "No source document")


def test_an_admin_cannot_approve_values_that_have_been_replaced(api, mistyped):
    first, second = api.ask("north", "N-1", {"x1": 0.1}), api.ask("north", "N-1", {"x1": 0.2})
    assert [answer(api, "admin", each).status_code for each in (first, second)] == [409, 200]
    assert api.get("north", STORY).json()["covariates"] == WEAK | {"x1": 0.2}


def test_an_approval_enrolls_nobody_into_a_paused_stream(api, mistyped, stream):
    request = api.ask("north", "N-1")
    stream.pause()
    assert answer(api, "admin", request).json()["error"] == "stopped"
    stream.resume()
    assert answer(api, "admin", request).json()["enroll"]


@pytest.mark.parametrize(
    ("covariates", "reason"),
    [({"x1": "sixty"}, "Typo"), ({"x9": 1}, "Typo"), ({}, "Typo"), (WEAK, "Typo"), (STRONG, " ")],
)
def test_a_request_needs_a_changed_value_and_a_reason(api, mistyped, stream, covariates, reason):
    before = stream.status().receipt
    refused = api.ask("north", "N-1", covariates, reason)
    assert (refused.status_code, "--" in refused.text, stream.status().receipt) == (422, False, before)
