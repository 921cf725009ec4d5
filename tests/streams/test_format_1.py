"""A stream of the first release stays one that the first release can go on with."""

import json
from pathlib import Path

import pytest

import screening
from screening.ledger.words import Actor
from tests.support.candidates import strong, weak
from tests.support.logs import read_log, write_rechained

RELEASED = Path(__file__).parents[1] / "formats" / "v1" / "log.jsonl"


def test_it_writes_the_released_fields_in_the_released_order(trial, tmp_path):
    stream, who = trial(format=1), Actor("ann", "north", "http")
    assert [stream.decide(id, strong(), actor=who).duplicate for id in ("A", "a")] == [False, False]
    stream.note("A", type="withdrawal", reason="Left", actor=who)
    stream.alarm("x1", "change", 2, "x1 rose.", actor="monitor")
    stream.pause()
    stream.export(tmp_path / "log")
    (header, records, _), (_, released, _) = read_log(tmp_path / "log"), read_log(RELEASED)
    forms = {record["kind"]: list(record) for record in released}
    assert [list(record) for record in records] == [forms[record["kind"]] for record in records]
    assert header["format"] == 1
    assert list(json.loads(stream.store.head("s").state)) == [
        "status",
        "decided",
        "enrolled",
        "alarms",
        "balance",
    ]
    assert stream.store.find("s", ["A", "a", "=note:1:A", "=note:1:a"]).keys() == {"A", "a", "=note:1:A"}


def test_the_released_log_is_exported_byte_for_byte(memory_url, tmp_path):
    stream = screening.get_stream(screening.restore(RELEASED, store=memory_url).stream, store=memory_url)
    stream.export(tmp_path / "log")
    assert (tmp_path / "log").read_bytes() == RELEASED.read_bytes()
    assert len(stream.list()) == stream.status().decided > 0


def test_it_refuses_what_it_cannot_hold(trial):
    stream = trial(format=1)
    receipt = stream.decide("a", weak()).receipt
    for act in (
        lambda: stream.amend("a", strong(), reason="Mistyped"),
        lambda: stream.request_correction("a", strong(), reason="Mistyped"),
        lambda: stream.decide("b", weak(), site="north"),
    ):
        with pytest.raises(screening.InputError, match=r"opened in format 1.*Nothing was recorded"):
            act()
    assert (stream.status().receipt, stream.requests()) == (receipt, [])


@pytest.mark.parametrize(
    ("seq", "forge"), [(1, lambda r: r["settings"].update(target=9)), (2, lambda r: r.update(via="http"))]
)
def test_replay_refuses_a_later_field_in_it(tmp_path, seq, forge):
    header, records, _ = read_log(RELEASED)
    forge(records[seq - 1])
    write_rechained(tmp_path / "log", header, records)
    with pytest.raises(screening.VerificationError, match=f"record {seq}:"):
        screening.replay(tmp_path / "log")
