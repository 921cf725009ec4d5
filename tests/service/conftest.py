import shutil
from contextlib import ExitStack

import pytest

import screening
from screening.service.config import Config
from tests.support.service import InProcess, Service

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture
def configure(tmp_path):
    def configure(store_url, **changes):
        folders = {"run_dir": tmp_path / "run", "backup_dir": tmp_path / "backups"}
        config = Config(store=store_url, **folders | changes)
        config.run_dir.mkdir(exist_ok=True)
        return config

    return configure


@pytest.fixture
def start_worker(configure):
    """Starts a worker in this process. Those with one `run_dir` are one server's."""
    with ExitStack() as stack:
        yield lambda store_url, **changes: stack.enter_context(InProcess(configure(store_url, **changes)))


@pytest.fixture
def stream(model, memory_url):
    return screening.open_stream("stage-2", model=model, fdr=0.15, store=memory_url, seed=1)


@pytest.fixture
def api(stream, start_worker, memory_url):
    """A worker in front of `stream`, with the tokens north and south (sites), auditor and admin."""
    return start_worker(memory_url).with_tokens()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with Service(folder, f"sqlite:///{folder / 'store.db'}", "--no-jobs") as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # With none on PATH, this is the one that `playwright install` fetched.
        yield playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, BROWSERS)), None)
        )


@pytest.fixture
def page(browser, service):
    """Every test also shows that the page keeps to its origin, its policy and a phone's width."""
    from tests.support.browser import PHONE, look

    page = browser.new_page(viewport=PHONE)
    urls, faults = [], []
    page.on("request", lambda request: urls.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: line.text.startswith("Failed to load") or faults.append(line.text))
    page.goto(service.url)
    yield page
    look(page, "last")
    page.close()
    assert all(url.startswith(service.url) and "scr_" not in url for url in urls)
    assert not faults
