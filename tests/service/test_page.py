"""The page in headless Chromium, in front of a real server."""

import re
import uuid
from pathlib import Path

import pytest
from playwright.sync_api import expect

import screening
from screening.service.scheduler import Runner
from screening.service.tokens import revoke_token
from screening.stores import open_store
from screening.streams.status import JOBS
from tests.support.browser import go, heading, look, press, review, sign_in_with
from tests.support.service import STRONG, new_token
from tests.support.trials import fitted, trial


@pytest.fixture
def open_stream(service):
    def open_stream(model, **choices):
        name = f"trial-{uuid.uuid4().hex[:6]}"
        return screening.open_stream(name, model=model, store=service.store_url, **choices or {"fdr": 0.15})

    return open_stream


@pytest.fixture
def sign_in(page, service):
    def sign_in(role, *streams):
        name = f"{role}-{streams[0].name}"
        token = new_token(service.store_url, name, role, *(stream.name for stream in streams))
        sign_in_with(page, token)
        return name

    return sign_in


def test_a_coordinator_enrolls_a_candidate_from_the_keyboard(page, sign_in, open_stream, model):
    stream = open_stream(model, rule="strata")
    name = sign_in("site", stream)
    expect(page.get_by_label("Candidate id")).to_be_focused()
    for key in *"N-1", "Tab", *"0.9", "Tab", *"0.9", "Enter":
        page.keyboard.press(key)
    expect(heading(page, "Check before you submit")).to_be_focused()
    assert stream.get("N-1") is None
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(heading(page, "Enroll")).to_be_focused()
    expect(page.get_by_text("benefit on average")).to_be_visible()
    decision = stream.get("N-1")
    expect(page.get_by_text(decision.receipt)).to_be_visible()
    assert (decision.enroll, decision.actor) == (True, name)
    assert page.get_by_role("link").all_inner_texts() == [
        "New candidate",
        "Upload a list",
        "Screening log",
        "Look up",
        "Corrections",
    ]


def test_the_form_follows_the_model_and_not_enrolled_reads_as_not_enough_evidence(
    page, sign_in, open_stream, mixed_model
):
    stream = open_stream(mixed_model)
    sign_in("site", stream)
    review(page, "N-1", x1="1,5")
    expect(page.get_by_label("x1")).to_be_focused()
    expect(page.locator("[aria-invalid=true]")).to_have_count(2)
    page.get_by_label("site").select_option("west")
    review(page, "N-1", x1=-90)
    expect(page.get_by_text("outside the trial’s range, ")).to_be_visible()
    press(page, "Go back")
    expect(page.get_by_label("site")).to_have_value("west")
    review(page, "N-1", x1=-0.99)
    press(page, "Submit for a decision")
    expect(heading(page, "Not enrolled: not enough evidence")).to_be_visible()
    expect(page.get_by_text("empty and imputed: x2")).to_be_visible()
    assert not re.search("not benefit|no benefit", page.inner_text("main"))
    assert stream.decide("N-1", {"x1": -0.99, "x2": None, "site": "west"}).duplicate


def test_a_double_tap_confirms_nothing_and_a_lost_answer_can_be_asked_for_again(
    page, sign_in, open_stream, model
):
    stream = open_stream(model)
    sign_in("site", stream)
    review(page, "N-1", **STRONG)
    page.get_by_role("button", name="Submit for").hover()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    assert page.locator("form[aria-busy]").count() == 0
    expect(heading(page, "Check before you submit")).to_be_visible()

    page.route("**/candidates", lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Submit for")
    expect(page.get_by_role("alert")).to_contain_text("No answer came")
    press(page, "Submit for")
    expect(page.get_by_text("submitted before")).to_be_visible()
    assert stream.status().decided == 1

    press(page, "Next candidate")
    review(page, "N-1", x1=0, x2=0)
    press(page, "Submit for")
    expect(page.get_by_label("Candidate id")).to_have_accessible_description(re.compile("is taken"))


def test_markup_in_an_id_or_a_note_stays_text(page, sign_in, open_stream, model):
    stream, id = open_stream(model), "<script>a/b</script>" + "W" * 150
    stream.decide(id, STRONG, actor=sign_in("site", stream))
    page.get_by_role("link", name="Look up").click()
    expect(page.get_by_text("Looking up decides nobody")).to_be_visible()
    page.get_by_label("Candidate id").fill(id)
    press(page, "Look up")
    expect(page.get_by_text(id, exact=True)).to_be_visible()
    page.get_by_text("Record a withdrawal").click()
    page.get_by_role("textbox", name="Reason").fill("<img src=x>")
    page.get_by_role("checkbox").check()
    press(page, "Record the withdrawal")
    expect(page.get_by_text("A withdrawal is on record")).to_be_visible()
    expect(page.get_by_text("<img src=x>")).to_be_visible()
    assert page.locator("main script, main img").count() == 0


def test_a_statistician_sees_the_stream_and_downloads_a_log_that_replays(
    page, sign_in, open_stream, model, arrivals, service, configure
):
    stream, other = open_stream(model), open_stream(model)
    enrolled = stream.decide_many(arrivals.assign(x1=arrivals["x1"] + 0.6))["enroll"].sum()
    for job in JOBS:
        Runner(configure(service.store_url)).run_due(job)
    sign_in("auditor", stream, other)
    page.get_by_role("link", name=stream.name).click()
    expect(page.get_by_role("img", name=f"Enrolled: {enrolled} at candidate 200")).to_be_visible()
    expect(page.locator("polyline")).to_have_count(3)
    expect(page.get_by_text('Covariate "x1" is higher')).to_be_visible()
    expect(page.get_by_text("Every record replays, up to record 201")).to_be_visible()
    assert page.get_by_role("button").all_inner_texts() == ["Sign out", "Refresh", "Download the audit log"]
    with page.expect_download() as download:
        press(page, "Download the audit log")
    assert screening.replay(download.value.path()).receipt == stream.status().receipt


def test_an_admin_pauses_and_resumes_a_stream_that_has_enrolled_nobody(page, sign_in, open_stream, model):
    stream = open_stream(model, rule="strata")
    stream.decide("N-1", {"x1": -0.9, "x2": -0.9})
    sign_in("admin", stream)
    expect(page.get_by_role("listitem").filter(has_text="Stratum 1")).to_contain_text("enrolls")
    for act, then, status in ("Pause", "Resume", "paused"), ("Resume", "Pause", "open"):
        page.get_by_role("textbox", name="Reason").fill("Decided by the committee")
        press(page, act)
        expect(heading(page, f"{then} the stream")).to_be_visible()
        assert stream.status().status == status


def test_a_wrong_revoked_or_signed_out_token_leads_to_the_sign_in(page, sign_in, open_stream, model, service):
    page.get_by_label("Access token").fill("scr_wrong")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    page.reload()
    stream = open_stream(model)
    sign_in("admin", stream)
    press(page, "Sign out")
    assert page.evaluate("sessionStorage.length + localStorage.length + document.cookie.length") == 0
    name = sign_in("site", stream)
    revoke_token(open_store(service.store_url), name)
    # An unknown token makes the worker read the tokens again, which spares the wait.
    service.client("scr_unknown").get("/v1/me")
    page.reload()
    expect(page.get_by_text("unknown or revoked")).to_be_visible()


def test_the_page_is_served_under_a_strict_policy(service):
    policy = service.client().get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert not re.search(r"unsafe|\*|http", policy)


def test_yes_or_no_is_a_choice_and_a_submission_cannot_seem_cancelled(page, sign_in, open_stream):
    stream = open_stream(fitted(trial() | {"smoker": ["yes", "no"] * 150}, covariates="x1,smoker"))
    sign_in("site", stream)
    page.get_by_label("smoker").select_option(index=1)
    review(page, "N-1", x1=0.9)
    held = []
    page.route("**/candidates", lambda route: held.append(route))
    with page.expect_request("**/candidates"):
        press(page, "Submit for")
    page.get_by_role("button", name="Go back").press("Enter")
    expect(heading(page, "Check before you submit")).to_be_visible()
    held[0].continue_()
    expect(page.get_by_text("Keep it with")).to_be_visible()
    assert stream.decide("N-1", {"x1": 0.9, "smoker": "no"}).duplicate
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.get_by_text(stream.guarantee)).to_be_visible()


def test_a_likely_code_for_missing_can_be_called_real(page, sign_in, open_stream):
    stream = open_stream(fitted(trial(), covariates="x1"))
    sign_in("site", stream)
    review(page, "N-1", x1="999 (real)")
    page.get_by_label("far outside the trial’s range").check()
    press(page, "Submit for")
    expect(page.get_by_text("Keep it with")).to_be_visible()
    assert stream.decide("N-1", {"x1": "999 (real)"}).duplicate


def test_a_stream_of_format_1_takes_a_note_in_place_of_a_correction(page, sign_in, service):
    screening.restore(Path(__file__).parents[1] / "formats/v1/log.jsonl", store=service.store_url)
    stream = screening.get_stream("lord", store=service.store_url)
    sign_in("admin", stream)
    expect(page.get_by_role("row").filter(has_text="fixture")).to_be_visible()
    look(page, "format-1-overview")
    go(page, "Screening log")
    press(page, "E-001")
    expect(heading(page, "Withdrawn")).to_be_visible()
    expect(page.get_by_text("Ask for a correction")).to_have_count(0)
    page.get_by_text("Note a mistake").click()
    expect(page.get_by_text("cannot be corrected")).to_be_visible()
    page.get_by_label("Reason").fill("x1 was 0.66")
    look(page, "format-1-story")
    press(page, "Record the note")
    expect(page.get_by_text("Mistake noted")).to_be_visible()
    assert stream.notes("E-001")[-1]["reason"] == "x1 was 0.66"


def test_the_screening_log_is_paged_and_a_story_leads_back_to_its_page(
    page, sign_in, open_stream, model, arrivals
):
    stream = open_stream(model)
    stream.decide_many(arrivals[:60], actor=sign_in("site", stream))
    go(page, "Screening log")
    press(page, "Older")
    expect(page.locator("tbody tr")).to_have_count(10)
    press(page, "P-003")
    press(page, "Back to the log")
    expect(page.get_by_text("Page 2")).to_be_visible()
    look(page, "log-paged")
    press(page, "Newer")
    expect(page.locator("tbody tr")).to_have_count(50)
    page.get_by_label("Search ids").fill("p-00")
    press(page, "Search")
    expect(page.locator("tbody tr")).to_have_count(9)


@pytest.mark.parametrize(
    ("choices", "meaning"),
    [
        ({"rule": "cutoff", "fdr": 0.15}, "to enroll this candidate"),
        ({"rule": "enrich"}, "benefit on average"),
    ],
    ids=["cutoff", "enrich"],
)
def test_a_fixed_cut_is_shown_and_a_decision_claims_no_more_than_its_rule(
    page, sign_in, open_stream, model, choices, meaning
):
    stream = open_stream(model, **choices, target=10)
    stream.decide("N-1", STRONG)
    sign_in("auditor", stream)
    expect(page.get_by_text(stream.scorer.describe())).to_be_visible()
    expect(page.locator("polyline")).to_have_count(1)
    look(page, choices["rule"])
    go(page, "Screening log")
    press(page, "N-1")
    expect(page.get_by_text(meaning)).to_be_visible()
    expect(page.get_by_text("is above the cut")).to_be_visible()
    assert page.locator("main form").count() == 0


def test_an_admin_declines_anothers_request_and_cannot_answer_their_own(page, sign_in, open_stream, model):
    stream = open_stream(model)
    for id, actor in ("N-1", "north"), ("N-2", f"admin-{stream.name}"):
        stream.decide(id, STRONG, actor="north")
        stream.request_correction(id, {"x1": 0.1}, reason="Mistyped", actor=actor)
    sign_in("admin", stream)
    page.get_by_role("link", name="2 corrections").click()
    expect(page.get_by_text("your own request")).to_be_visible()
    page.get_by_text("Decline", exact=True).click()
    page.get_by_label("Reason").fill("The chart says 0.9")
    look(page, "decline")
    press(page, "Decline the correction")
    expect(page.get_by_role("link", name="Corrections 1")).to_be_visible()
    expect(heading(page, "N-2")).to_be_visible()
    expect(page.get_by_role("button", name="Approve")).to_have_count(0)
    assert stream.explain("N-1").events[-1].reason == "The chart says 0.9"
