import sqlite3
from contextlib import closing

import numpy as np
import pytest

import screening
from screening.errors import StreamStoppedError
from screening.stores import open_store
from screening.study.scenarios import Scenario
from tests.support.commands import run
from tests.support.fuzzing import mutated_logs
from tests.support.logs import line, read_log, write_rechained


@pytest.fixture
def stream(model, arrivals, memory_url):
    stream = screening.open_stream("s", model=model, fdr=0.15, seed=1, store=memory_url)
    stream.decide_many(arrivals[:50])
    stream.note("P-003", type="withdrawal", reason="Zoë's café\n")
    stream.alarm("x1", "change", 30, "x1 rose.", actor="monitor")
    stream.pause()
    stream.resume()
    return stream


@pytest.fixture
def log(stream, tmp_path):
    stream.export(tmp_path / "log.jsonl")
    return tmp_path / "log.jsonl"


def first_fault(log, **keywords):
    with pytest.raises(screening.VerificationError) as fault:
        screening.replay(log, **keywords)
    assert f"record {fault.value.seq}:" in str(fault.value)
    return fault.value.seq, str(fault.value)


def edit(records, seq, **changes):
    records[seq - 1] |= changes


def flip(records, seq):
    edit(records, seq, enroll=not records[seq - 1]["enroll"])


TAMPERING = {
    "edited covariate": (lambda r: r[9]["covariates"].update(x1=0.123), 10, "effect"),
    "flipped decision": (lambda r: flip(r, 10), 10, "enroll"),
    "edited p-value": (lambda r: edit(r, 10, p_value=float(np.nextafter(r[9]["p_value"], 1))), 10, "p_value"),
    "raised level": (lambda r: edit(r, 10, level=r[9]["level"] * 1.00001), 10, "level"),
    "edited wealth": (lambda r: edit(r, 10, wealth=9.0), 10, "wealth"),
    "renamed id": (lambda r: edit(r, 10, id="other"), 10, "u"),
    "id twice": (lambda r: edit(r, 10, id="P-001"), 10, "second time"),
    "extra covariate": (lambda r: r[9]["covariates"].update(name="Ann"), 10, "not the model's"),
    "removed record": (lambda r: r.pop(9), 10, ("missing or out of order", "has level")),
    "swapped records": (lambda r: r.insert(9, r.pop(10)), 10, ("missing or out of order", "has level")),
    "resumed twice": (lambda r: edit(r, 54, kind="resume"), 54, "nothing to resume"),
    "skipped alarm": (lambda r: edit(r, 53, number=2), 53, "not the next"),
    "note on a stranger": (lambda r: edit(r, 52, id="nobody"), 52, "note"),
    "stricter claim": (lambda r: r[0]["settings"].update(guarantee="strict"), 1, "guarantee"),
}


@pytest.mark.parametrize("rechained", [False, True], ids=["plain", "rechained"])
@pytest.mark.parametrize("how", TAMPERING)
def test_replay_names_the_record_that_was_tampered_with(log, how, rechained):
    tamper, seq, cause = TAMPERING[how]
    lines = log.read_bytes().splitlines()
    header, records, _ = read_log(log)
    stored = {line(record): data for record, data in zip(records, lines[1:], strict=False)}
    tamper(records)
    if rechained:
        write_rechained(log, header, records)
    else:
        log.write_bytes(b"\n".join([lines[0], *(stored.get(line(r), line(r)) for r in records), lines[-1]]))
    found, message = first_fault(log)
    assert found == seq
    # Renumbering hides that a record is out of place, but not that it met another arrival's level.
    assert (cause if isinstance(cause, str) else cause[rechained]) in message


def test_an_edit_that_no_number_reveals_breaks_the_chain(log):
    lines = log.read_bytes().splitlines()
    for seq in 10, 55:
        log.write_bytes(
            b"\n".join([*lines[:seq], lines[seq].replace(b'"time":"2', b'"time":"1'), *lines[seq + 1 :]])
        )
        assert first_fault(log)[0] == seq


@pytest.mark.parametrize("keep_head", [False, True])
def test_a_cut_tail_is_caught(log, keep_head):
    lines = log.read_bytes().splitlines()
    log.write_bytes(b"\n".join(lines[:41] + lines[-1:] * keep_head))
    seq, message = first_fault(log)
    assert seq == 41
    assert "tail was cut" in message


def test_only_a_receipt_catches_a_cut_tail_with_a_forged_head(log, stream):
    lines = log.read_bytes().splitlines()
    seq, digest = stream.get("P-039").receipt.split(":")
    log.write_bytes(b"\n".join([*lines[:41], line({"kind": "head", "seq": int(seq), "hash": digest})]))
    assert screening.replay(log, expect=stream.get("P-039").receipt).records == 40
    assert first_fault(log, expect=stream.get("P-040").receipt)[0] == 41
    assert first_fault(log, expect=f"7:{digest}")[0] == 7


def test_rounding_on_another_processor_is_tolerated(log):
    header, records, _ = read_log(log)
    for field in "effect", "level", "wealth":
        records[9][field] *= 1 + 1e-13
    write_rechained(log, header, records)
    assert screening.replay(log).decided == 50


def test_windows_line_ends_and_a_byte_order_mark_change_nothing(log):
    before = screening.replay(log)
    log.write_bytes(b"\xef\xbb\xbf" + log.read_bytes().replace(b"\n", b"\r\n"))
    assert screening.replay(log) == before


def test_another_seed_or_a_newer_format_is_named(log):
    header, records, _ = read_log(log)
    write_rechained(log, header | {"seed": "00" * 32}, records)
    assert "another seed" in first_fault(log)[1]
    write_rechained(log, header | {"format": 3}, records)
    with pytest.raises(screening.InputError, match=r"version 3.*Upgrade"):
        screening.replay(log)


@pytest.mark.parametrize("rule", ["frozen-bh", "strata"])
def test_a_frozen_level_is_recomputed(model, arrivals, memory_url, tmp_path, rule):
    choices = {"fdr": 0.15, "reference": arrivals} if rule == "frozen-bh" else {}
    screening.open_stream("s", model=model, rule=rule, store=memory_url, **choices).export(tmp_path / "log")
    header, records, _ = read_log(tmp_path / "log")
    records[0]["settings"]["rule"]["cutoff"] *= 1.01
    write_rechained(tmp_path / "log", header, records)
    assert first_fault(tmp_path / "log")[0] == 1


def test_wealth_edited_in_the_store_is_caught(stream, memory_url):
    position = stream.journal.refresh()
    position.state = position.state._replace(enrolled=999)
    stream.decide("late", {"x1": 0, "x2": 0})
    assert "state in the store" in first_fault("s", store=memory_url)[1]


def test_a_mutated_log_gives_no_other_error(log, tmp_path):
    outcomes = list(mutated_logs(log, tmp_path / "mutant.jsonl", seed=0, count=300))
    assert 200 < outcomes.count("refused") < 300


def test_a_restored_stream_goes_on_as_the_original_does(stream, log, arrivals, store_url, sqlite_url):
    url = sqlite_url if store_url.startswith("memory") else store_url
    assert screening.restore(log, store=url).receipt == stream.status().receipt
    moved = screening.get_stream("s", store=url)
    assert (moved.status(), moved.notes("P-003")) == (stream.status(), stream.notes("P-003"))
    columns = ["seq", "p_value", "level", "enroll", "duplicate"]
    assert moved.decide_many(arrivals)[columns].equals(stream.decide_many(arrivals)[columns])


def test_restore_replaces_no_record(stream, log, sqlite_url, tmp_path):
    screening.restore(log, store=sqlite_url)
    receipt = screening.get_stream("s", store=sqlite_url).decide("here", {"x1": 0, "x2": 0}).receipt
    with pytest.warns(screening.ScreeningWarning, match="already has every record"):
        screening.restore(log, store=sqlite_url)
    for id in "there", "beyond":
        stream.decide(id, {"x1": 0, "x2": 0})
        stream.export(tmp_path / id)
        with pytest.raises(screening.InputError, match="records differ"):
            screening.restore(tmp_path / id, store=sqlite_url)
    assert screening.replay("s", store=sqlite_url).receipt == receipt


def test_a_tampered_log_restores_nothing(log, tmp_path):
    header, records, _ = read_log(log)
    flip(records, 40)
    write_rechained(log, header, records)
    with pytest.raises(screening.VerificationError):
        screening.restore(log, store=f"sqlite:///{tmp_path}/new.db")
    assert not (tmp_path / "new.db").exists()


def test_an_interrupted_restore_decides_nobody_and_can_be_finished(stream, sqlite_url, tmp_path, monkeypatch):
    stream.decide_many(Scenario().candidates(np.random.default_rng(0), 1500, "Q"))
    receipt = stream.export(tmp_path / "long")
    kind = type(open_store(sqlite_url))
    append = kind.append

    def append_only_the_first_page(store, name, after, *rest):
        if after is not None:
            raise KeyboardInterrupt
        return append(store, name, after, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(kind, "append", append_only_the_first_page)
        with pytest.raises(KeyboardInterrupt):
            screening.restore(tmp_path / "long", store=sqlite_url)
    with pytest.raises(StreamStoppedError, match="partly restored"):
        screening.get_stream("s", store=sqlite_url).decide("new", {"x1": 0, "x2": 0})
    with pytest.raises(StreamStoppedError, match="partly restored"):
        screening.replay("s", store=sqlite_url)
    assert (
        "partly restored"
        in run("export", "s", "--store", sqlite_url, "--out", tmp_path / "x", status=2).stderr
    )
    screening.restore(tmp_path / "long", store=sqlite_url)
    assert screening.replay("s", store=sqlite_url).receipt == receipt


def damaged_store(log, statement):
    path = log.with_name("damaged.db")
    screening.restore(log, store=f"sqlite:///{path}")
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        assert connection.execute(statement).rowcount == 1
    return f"sqlite:///{path}"


def test_replay_finds_an_id_that_the_store_could_decide_again(log):
    store = damaged_store(log, "DELETE FROM ids WHERE id = 'p-004'")
    with pytest.raises(screening.VerificationError, match="index of ids has lost record 5"):
        screening.replay("s", store=store)


def test_a_cut_record_in_a_store_is_named_by_all_that_meet_it(log, arrivals):
    store = damaged_store(log, "UPDATE records SET record = substr(record, 1, 40) WHERE seq = 3")
    stream = screening.get_stream("s", store=store)
    for meet in lambda: stream.decide_many(arrivals), lambda: stream.get("P-002"):
        with pytest.raises(screening.VerificationError, match="is damaged"):
            meet()
    with pytest.raises(screening.VerificationError, match="record 3"):
        screening.restore(log, store=store)
    with pytest.warns(screening.ScreeningWarning, match="will not replay"):
        stream.export(log.with_name("salvaged.jsonl"))


def test_an_export_is_private_and_another_encoding_is_named(log):
    assert log.stat().st_mode & 0o777 == 0o600
    log.write_bytes(log.read_bytes().replace("é".encode(), "é".encode("cp1252")))
    assert "another encoding" in first_fault(log)[1]
