"""The recoveries of docs/manual/operations.md, on a Redis put back from an old copy of its folder."""

import shutil

import pytest

import screening
from screening.errors import LostTailError
from tests.support.servers import RedisServer

OUTCOME = ["seq", "id", "effect", "p_value", "level", "enroll"]


@pytest.fixture
def rolled_back(tmp_path, model, arrivals):
    """The store's URL, a stream that saw 100 decisions of which the store has 50, and the other 50."""
    with RedisServer(tmp_path / "redis") as server:
        stream = screening.open_stream("s", model=model, fdr=0.15, seed=1, store=server.url)
        stream.decide_many(arrivals[:50])
        shutil.copytree(server.folder, tmp_path / "copy")
        lost = stream.decide_many(arrivals[50:100])
        stream.export(tmp_path / "latest.jsonl")
        server.kill()
        shutil.rmtree(server.folder)
        (tmp_path / "copy").rename(server.folder)
        server.start()
        with pytest.raises(LostTailError):
            stream.decide_many(arrivals[100:])
        yield server.url, stream, lost


def test_restoring_an_export_lets_a_stopped_process_go_on(rolled_back, tmp_path, arrivals):
    url, stream, lost = rolled_back
    screening.restore(tmp_path / "latest.jsonl", store=url)
    assert stream.decide_many(arrivals[100:])["seq"].iloc[0] == 102
    assert screening.replay("s", store=url, expect=list(lost["receipt"])).decided == len(arrivals)


def test_the_lost_candidates_sent_again_in_order_get_the_same_decisions(rolled_back, arrivals):
    url, _, lost = rolled_back
    again = screening.get_stream("s", store=url).decide_many(arrivals[50:100])
    assert lost["enroll"].any()
    assert not again["duplicate"].any()
    assert again[OUTCOME].equals(lost[OUTCOME])
    assert set(again["receipt"]).isdisjoint(lost["receipt"])
