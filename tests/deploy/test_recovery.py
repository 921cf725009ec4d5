"""The recoveries of docs/manual/operations.md, followed as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import screening
from screening.errors import LostTailError
from tests.support.damage import tamper
from tests.support.servers import RedisServer

DOCS = Path(__file__).parents[2] / "docs"
OUTCOME = ["seq", "id", "effect", "p_value", "level", "enroll"]


@pytest.fixture
def rolled_back(tmp_path, model, arrivals):
    """A Redis put back from an old copy: its URL, a stream that saw 100 decisions, and the 50 now lost."""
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


def test_a_sound_backup_joined_to_a_damaged_log_keeps_the_later_decisions(
    model, sqlite_url, arrivals, tmp_path
):
    stream = screening.open_stream("stage-2", model=model, fdr=0.15, store=sqlite_url)
    stream.decide_many(arrivals[:50])
    stream.export(tmp_path / "sound.jsonl")
    later = stream.decide_many(arrivals[50:])
    tamper(sqlite_url, 51, '"level":0', '"level":1')
    section = (DOCS / "manual/operations.md").read_text().partition("## Damage")[2]
    commands = "\n".join(re.findall(r"^\$ (.*)", section, re.MULTILINE))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"SCREENING_STORE": sqlite_url, "PATH": path}
    done = subprocess.run(
        ["sh", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, "will not replay" in done.stderr) == (0, True), done.stderr
    mended = screening.replay(
        "stage-2", store=f"sqlite:///{tmp_path}/mended.db", expect=list(later["receipt"])
    )
    assert mended.decided == len(arrivals)
