"""What a person does in the web page."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1200, "height": 760}
expect.set_options(timeout=30_000)


def sign_in_with(page, token):
    expect(page.get_by_label("Access token")).to_be_focused()
    page.keyboard.insert_text(token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def go(page, screen):
    page.get_by_role("navigation").get_by_role("link", name=screen).click()
    expect(page.get_by_role("heading", name=screen)).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name).click()


def review(page, id, **covariates):
    for label, value in {"Candidate id": id, **covariates}.items():
        page.get_by_label(label).fill(str(value))
    press(page, "Review")


def heading(page, name):
    return page.get_by_role("heading", name=name, exact=True)


def look(page, name):
    """The screen fits a desktop and a phone. If PAGE_PICTURES names a folder, it gets a picture of each."""
    for size in PHONE, DESKTOP:
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], name
        if folder := os.environ.get("PAGE_PICTURES"):
            page.screenshot(path=Path(folder, f"{name}-{size['width']}.png"), full_page=True)
    assert not re.findall(
        r".*(?:undefined|(?<!the )null|NaN|false$|\[object).*", page.inner_text("body"), re.MULTILINE
    ), name
