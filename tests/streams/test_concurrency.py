"""Real `screening decide` processes that race each other, and that are killed."""

import csv
import io
import json
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import StreamStoppedError
from screening.study.scenarios import Scenario
from tests.support import candidates as values

OUTCOME = ["seq", "id", "effect", "p_value", "level", "enroll"]

# The command, killed between its second commit and anything that it would do next.
KILLED_AFTER_TWO_COMMITS = """
import os, signal
from screening.cli import main
from screening.streams.journal import Journal

def append_then_die(*arguments, append=Journal.append, commits=[]):
    commits.append(append(*arguments))
    if len(commits) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return commits[-1]

Journal.append = append_then_die
main()
"""


@pytest.fixture(params=["sqlite", "redis"])
def url(request):
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def decide(url):
    """Starts `screening decide` on the stream "s"."""

    def start(file, stdin=subprocess.PIPE, program=("-m", "screening")):
        command = [sys.executable, *program, "decide", "s", str(file), "--store", url]
        process = stack.enter_context(
            subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, text=True)
        )
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def candidates(count):
    return pd.DataFrame(Scenario("linear").candidates(np.random.default_rng(7), count))


def open_stream(model, store, **options):
    return screening.open_stream("s", model=model, fdr=0.15, seed=1, store=store, **options)


def logged_decisions(stream, path):
    """The decision records, once the log is known to replay and to have no gap."""
    stream.export(path)
    screening.replay(path)
    _header, *records, head = map(json.loads, path.read_text().splitlines())
    assert [record["seq"] for record in records] == list(range(1, head["seq"] + 1))
    return records[1:]


# A conformal rule's state is in the head. A textbook rule's is rebuilt from the other writers' records.
@pytest.mark.parametrize(
    ("url", "preset"), [("redis", "conformal"), ("sqlite", "textbook")], indirect=["url"]
)
def test_four_processes_that_race_for_every_id_decide_each_once(model, url, decide, tmp_path, preset):
    stream = open_stream(model, url, preset=preset)
    rows = candidates(150).to_dict("records")
    writers, answers = [decide("-") for _ in range(4)], []
    # In each round two writers race for one id, and two for another, all from the same head.
    for round_ in zip(rows[::2], rows[1::2], strict=True):
        for writer, row in zip(writers, round_ * 2, strict=True):
            print(json.dumps(row), file=writer.stdin, flush=True)
        answers += [json.loads(writer.stdout.readline()) for writer in writers]

    log = logged_decisions(stream, tmp_path / "s.jsonl")
    ids = sorted(row["id"] for row in rows)
    assert sorted(record["id"] for record in log) == ids
    assert sorted(answer["id"] for answer in answers if not answer["duplicate"]) == ids
    assert {tuple(map(answer.get, OUTCOME)) for answer in answers} == {
        tuple(map(record.get, OUTCOME)) for record in log
    }


def test_four_processes_with_overlapping_files_decide_each_id_once(model, url, decide, tmp_path):
    stream, everyone = open_stream(model, url), candidates(5000)
    files = [everyone.sample(3000, random_state=n) for n in range(4)]
    for n, rows in enumerate(files):
        rows.to_csv(tmp_path / f"{n}.csv", index=False)
    writers = [decide(tmp_path / f"{n}.csv") for n in range(4)]
    outputs = [list(csv.DictReader(io.StringIO(writer.communicate()[0]))) for writer in writers]

    assert [[answer["id"] for answer in output] for output in outputs] == [list(rows["id"]) for rows in files]
    answers = [answer for output in outputs for answer in output]
    log = logged_decisions(stream, tmp_path / "s.jsonl")
    ids = sorted({id for rows in files for id in rows["id"]})
    assert sorted(record["id"] for record in log) == ids
    assert sorted(answer["id"] for answer in answers if answer["duplicate"] == "false") == ids
    assert {(int(answer["seq"]), answer["id"], answer["enroll"] == "true") for answer in answers} == {
        (record["seq"], record["id"], record["enroll"]) for record in log
    }


@pytest.mark.parametrize("killed", ["between a file's commits", "while answering lines"])
def test_a_killed_writers_file_sent_again_ends_as_an_unbroken_run(
    model, url, memory_url, decide, tmp_path, killed
):
    stream, file, shown = open_stream(model, url), tmp_path / "arrivals.jsonl", []
    file.write_text("".join(json.dumps(row) + "\n" for row in candidates(3500).to_dict("records")))
    if killed == "between a file's commits":
        writer = decide(file, program=("-c", KILLED_AFTER_TWO_COMMITS))
    else:
        # The writer cannot finish first, because its answers do not fit in the pipe.
        with file.open() as lines:
            writer = decide("-", stdin=lines)
        shown = [json.loads(writer.stdout.readline())["receipt"] for _ in range(200)]
        writer.kill()
    assert writer.wait() == -signal.SIGKILL

    again = pd.read_csv(decide(file).stdout, converters=dict.fromkeys(["effect", "p_value", "level"], float))
    unbroken = open_stream(model, memory_url).decide_many(file)
    assert 0 < again["duplicate"].sum() < len(again)
    assert 0 < again["enroll"].sum() < len(again)
    assert list(again["receipt"][: len(shown)]) == shown
    assert again[OUTCOME].to_dict("list") == unbroken[OUTCOME].to_dict("list")
    assert len(logged_decisions(stream, tmp_path / "s.jsonl")) == len(unbroken)


def test_racing_files_withdrawals_and_corrections_never_pass_the_target(model, url, decide, tmp_path):
    stream = open_stream(model, url, rule="cutoff", target=40)
    stream.decide_many(pd.DataFrame(values.rows("out", 10, values.weak)))
    lockstep, refused = [decide("-") for _ in range(2)], 0
    for writer in lockstep:
        print(json.dumps(values.rows("out", 1, values.weak)[0]), file=writer.stdin, flush=True)
        assert json.loads(writer.stdout.readline())["duplicate"]
    pd.DataFrame(values.rows("file", 25)).to_csv(tmp_path / "file.csv", index=False)
    file = decide(tmp_path / "file.csv")
    # Once the stream is full, each round frees at most one place, and three processes race for it.
    for number in range(45):
        for name, writer in zip("ab", lockstep, strict=True):
            print(
                json.dumps({"id": f"{name}-{number}"} | values.strong(number)), file=writer.stdin, flush=True
            )
        if number >= 35:
            with suppress(StreamStoppedError):
                stream.amend(f"out-{number - 35}", values.strong(number), reason="Mistyped")
        refused += sum("is full" in writer.stdout.readline() for writer in lockstep)
        if number >= 25:
            stream.note(stream.page(status="enrolled").rows[0].id, type="withdrawal", reason="Left")
    file.communicate()

    records = screening.replay("s", store=url).records
    assert max(stream.roster.active_after(range(records + 1))) == 40
    assert refused >= 25
    assert stream.status().enrolled >= 59
