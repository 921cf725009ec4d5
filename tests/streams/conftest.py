import pytest

import screening
from tests.support.logs import as_format_1


@pytest.fixture
def trial(model, memory_url, tmp_path):
    """Opens a stream of either format."""

    def open_(name="s", *, format=2, store=memory_url, **choices):
        choices = {"model": model, "fdr": 0.15, "seed": 1} | choices
        if format == 2:
            return screening.open_stream(name, store=store, **choices)
        draft = screening.open_stream(name, store=f"memory://{tmp_path.name}-draft", **choices)
        return as_format_1(draft, store, tmp_path)

    return open_
