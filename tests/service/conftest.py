from contextlib import ExitStack

import pytest

import screening
from screening.service.config import Config
from tests.support.service import InProcess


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
