"""One whole trial in the browser, from opening to a full and then closed stream."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import screening
from tests.support.browser import go, heading, look, press, review, sign_in_with
from tests.support.service import new_token

DICTIONARY = """name,label,unit,min,max,choices
age,Age at entry,years,18,110,
wtkg,Weight,kg,,,
sbp,Systolic pressure,mmHg,,,
sex,Sex,,,,"1, Female | 2, Male"
"""
PEOPLE = {
    "ann": ("site", {"site": "North General", "prefix": "N-"}),
    "bob": ("site", {"site": "North General", "prefix": "N-"}),
    "sue": ("site", {"site": "South Clinic", "prefix": "S-"}),
    "ada": ("admin", {}),
}
DAY = """id,age,wtkg,sbp,sex
S-001,71,80.5,181,Male
S-002,45,62,108,1
S-003,sixty,70.2,150,2
N-001,64,72.5,184,1
S-004,58,910,177,2
S-005,66,77,186,1
S-006,69,85,179,2
"""


@pytest.fixture
def stream(service, tmp_path):
    """The treatment helps those whose pressure is over 140."""
    rng = np.random.default_rng(4)
    low, high = (35, 48, 100, 1, 0), (85, 125, 191, 3, 2)
    trial = pd.DataFrame(rng.integers(low, high, (600, 5)), columns=["age", "wtkg", "sbp", "sex", "arm"])
    trial["y"] = trial["arm"] * (trial["sbp"] - 140) / 2 + rng.normal(0, 2, 600)
    (dictionary := tmp_path / "dictionary.csv").write_text(DICTIONARY)
    model = screening.fit(
        trial,
        treatment="arm",
        outcome="y",
        covariates="age,wtkg,sbp,sex",
        learner="linear",
        dictionary=dictionary,
    )
    return screening.open_stream("stage-2", model=model, fdr=0.15, target=4, seed=1, store=service.store_url)


def test_two_sites_fill_a_trial_with_a_correction_and_a_withdrawal(page, service, stream, tmp_path):
    tokens = {
        name: new_token(service.store_url, name, role, **terms) for name, (role, terms) in PEOPLE.items()
    }

    def become(name):
        press(page, "Sign out")
        sign_in_with(page, tokens[name])

    def sees(text):
        expect(page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def enter(id, age, weight, pressure):
        page.get_by_label("Sex").select_option(label="Female")
        review(page, id, **{"Age at entry (years)": age, "Weight (kg)": weight, "Systolic": pressure})

    def give(reason):
        page.get_by_role("textbox", name="Reason").last.fill(reason)

    def download(button):
        with page.expect_download() as saved:
            press(page, button)
        return saved.value.path()

    def statuses():
        cells = page.locator("td.key, td[data-title=Status]").all_inner_texts()
        return dict(zip(cells[::2], cells[1::2], strict=True))

    look(page, "sign-in")
    sign_in_with(page, tokens["ann"])
    enter("S-001", 6, 725, 184)
    sees("must start with N-")
    sees("cannot be below 18 years")
    look(page, "form")
    enter("N-001", 64, 725, 184)
    press(page, "Submit for")
    sees("Tick the box")
    look(page, "confirm")
    assert stream.status().decided == 0
    press(page, "Go back")
    enter("N-001", 64, 72.5, 184)
    expect(page.get_by_role("checkbox")).to_have_count(0)
    press(page, "Submit for")
    expect(heading(page, "Enroll")).to_be_visible()
    look(page, "enroll")
    press(page, "Next candidate")
    enter("N-002", 57, 68, 117)
    press(page, "Submit for")
    sees("Not enrolled")
    look(page, "not-enrolled")

    # A colleague finds that the pressure was 171.
    become("bob")
    go(page, "Screening log")
    press(page, "N-002")
    page.get_by_text("Ask for a correction").click()
    page.get_by_label("Systolic").fill("171")
    give("The chart says 171: two digits were swapped")
    look(page, "correction-form")
    press(page, "Review the request")
    look(page, "correction-review")
    press(page, "Send the request")
    sees("waits for an answer")
    expect(heading(page, "Not enrolled: not enough evidence")).to_be_visible()
    expect(page.get_by_role("button", name="Approve")).to_have_count(0)
    become("ada")
    go(page, "Corrections")
    sees("171 mmHg")
    assert not re.search("enroll|evidence", page.inner_text("main"), re.IGNORECASE)
    look(page, "corrections")
    press(page, "Approve")
    expect(heading(page, "Enroll")).to_be_visible()
    look(page, "approved")

    # The other site's list fills the stream before its last rows.
    become("sue")
    go(page, "Upload a list")
    page.get_by_text("The columns that it needs").click()
    (day := tmp_path / "monday.csv").write_text(DAY)
    page.get_by_label("File").set_input_files(day)
    look(page, "upload")
    press(page, "Check the list")
    sees("7 rows: 5 new, 2 with problems")
    sees('Age at entry: "sixty" is not a number')
    look(page, "upload-check")
    assert stream.status().decided == 2
    page.get_by_role("checkbox").check()
    press(page, "Decide 5 candidates")
    sees("7 rows: 2 enrolled, 1 not enrolled, 4 not decided")
    sees("outside the trial's range: Weight (48 to 124 kg).")
    expect(page.locator("header .badge.full")).to_be_visible()
    look(page, "upload-decided")
    results = pd.read_excel(download("Download xlsx"), engine="calamine").set_index("id")
    assert results["status"].to_dict() == statuses()
    go(page, "New candidate")
    sees("has reached its target")
    look(page, "full")

    become("ann")
    go(page, "Look up")
    page.get_by_label("Candidate id").fill("n-001")
    press(page, "Look up")
    page.get_by_text("Record a withdrawal").click()
    give("Withdrew consent before the first dose")
    page.get_by_role("checkbox").check()
    press(page, "Record the withdrawal")
    expect(heading(page, "Withdrawn")).to_be_visible()
    go(page, "New candidate")
    enter("N-001", 64, 72.5, 184)
    press(page, "Submit for")
    expect(heading(page, "Withdrawn")).to_be_visible()
    look(page, "withdrawn")
    go(page, "Screening log")
    assert statuses() == {"N-002": "enrolledcorrected", "N-001": "withdrawn"}
    press(page, "N-002")
    sees("Correction approved: enroll")
    look(page, "story")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    for printed in "two digits were swapped", "Guarantee", stream.get("N-002").receipt:
        sees(printed)
    look(page, "story-printed")
    page.emulate_media(media="screen")

    become("sue")
    go(page, "New candidate")
    enter("S-005", 66, 77, 186)
    press(page, "Submit for")
    expect(heading(page, "Enroll")).to_be_visible()
    go(page, "Screening log")
    assert set(statuses()) == {"S-001", "S-002", "S-004", "S-005"}

    become("ada")
    go(page, "Screening log")
    look(page, "log")
    assert pd.read_csv(download("Download CSV"))["status"].value_counts().to_dict() == {
        "enrolled": 4,
        "not enrolled": 1,
        "withdrawn": 1,
    }
    go(page, "Overview")
    sees("4 of 4")
    by_site = [row.split() for row in page.locator("tbody tr").all_inner_texts()]
    assert [row[2:5] for row in by_site] == [["2", "1", "1"], ["4", "3", "0"]]
    page.get_by_text("Close the stream for good").click()
    give("The target is reached")
    look(page, "overview")
    page.get_by_role("checkbox").check()
    page.get_by_role("button", name="Close the stream").click()
    expect(page.locator("header .badge.closed")).to_be_visible()
    assert screening.replay(download("Download the audit log")).receipt == stream.status().receipt
    become("sue")
    go(page, "New candidate")
    sees("is closed")
