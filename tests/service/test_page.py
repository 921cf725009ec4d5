"""The page in headless Chromium, in front of a real server."""

import re
import shutil
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

import screening
from screening.service.scheduler import Runner
from screening.service.tokens import revoke_token
from screening.stores import open_store
from screening.streams.status import JOBS
from tests.support.service import STRONG, Service, new_token
from tests.support.trials import fitted, trial

TABLET = {"width": 768, "height": 1024}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with Service(folder, f"sqlite:///{folder / 'store.db'}", "--no-jobs") as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # With none on PATH, this is the one that `playwright install` fetched.
        yield playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, BROWSERS)), None)
        )


@pytest.fixture
def page(browser, service):
    """Every test also shows that the page keeps to its origin, its policy and a tablet's width."""
    page = browser.new_page(viewport=TABLET)
    urls, faults = [], []
    page.on("request", lambda request: urls.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: line.text.startswith("Failed to load") or faults.append(line.text))
    page.goto(service.url)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"]
    page.close()
    assert all(url.startswith(service.url) and "scr_" not in url for url in urls)
    assert not faults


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
        expect(page.get_by_label("Access token")).to_be_focused()
        page.keyboard.insert_text(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        return name

    return sign_in


def press(page, name):
    page.get_by_role("button", name=name).click()


def review(page, id, **covariates):
    for label, value in {"Candidate id": id, **covariates}.items():
        page.get_by_label(label).fill(str(value))
    press(page, "Review")


def heading(page, name):
    return page.get_by_role("heading", name=name, exact=True)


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
    assert page.get_by_role("link").all_inner_texts() == ["New candidate", "Look up"]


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
    expect(page.get_by_text("outside the trial’s range")).to_be_visible()
    press(page, "Go back")
    expect(page.get_by_label("site")).to_have_value("west")
    review(page, "N-1", x1=-0.99)
    press(page, "Submit for a final decision")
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
    expect(page.get_by_text(id)).to_be_visible()
    page.get_by_text("Add a note").click()
    page.get_by_label("Reason").fill("<img src=x>")
    press(page, "Record the note")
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
    assert page.get_by_role("button").all_inner_texts() == ["Sign out", "Refresh", "Download the log"]
    with page.expect_download() as download:
        press(page, "Download the log")
    assert screening.replay(download.value.path()).receipt == stream.status().receipt


def test_an_admin_pauses_and_resumes_a_stream_that_has_enrolled_nobody(page, sign_in, open_stream, model):
    stream = open_stream(model, rule="strata")
    stream.decide("N-1", {"x1": -0.9, "x2": -0.9})
    sign_in("admin", stream)
    expect(page.get_by_role("listitem").filter(has_text="Stratum 1")).to_contain_text("enrolls")
    for act, then, status in ("Pause", "Resume", "paused"), ("Resume", "Pause", "open"):
        page.get_by_label("Reason").fill("Decided by the committee")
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
    page.get_by_label("smoker").select_option(label="0, or no")
    review(page, "N-1", x1=0.9)
    expect(page.get_by_text("0, or no")).to_be_visible()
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
