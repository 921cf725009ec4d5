import numpy as np
import pandas as pd
import pytest

import screening
from screening.errors import StreamStoppedError
from tests.support.candidates import rows, strong, weak
from tests.support.logs import read_log, write_rechained


def test_a_full_stream_spends_nothing_until_an_enrolled_patient_withdraws(trial, store_url):
    stream, other = (
        trial(target=2, rule="cutoff", store=store_url),
        screening.get_stream("s", store=store_url),
    )
    for id, values in ("w", weak()), ("a", strong(1)), ("b", strong(2)):
        stream.decide(id, values)
    other.note("w", type="withdrawal", reason="Held no place")
    full = stream.status()
    for values in strong(3), weak(3):
        with pytest.raises(StreamStoppedError, match="is full") as refusal:
            stream.decide("c", values)
    assert (refusal.value.status, full.status, stream.status()) == ("full", "full", full)
    assert stream.decide("a", strong(1)).duplicate

    for reason in "Moved away", "Said so twice":
        other.note("a", type="withdrawal", reason=reason)
    assert stream.decide("c", strong(3)).enroll
    status = other.status()
    assert (status.status, status.enrolled, status.active, status.withdrawn) == ("full", 3, 2, 2)
    assert screening.replay("s", store=store_url).active == 2


def test_one_commit_stops_at_the_target(trial):
    stream = trial(target=3, rule="cutoff")
    with pytest.warns(screening.ScreeningWarning, match="is full.*Rows refused: 7"):
        decided = stream.decide_many(pd.DataFrame(rows("P", 10)), skip_invalid=True)
    assert (decided["id"].tolist(), stream.status().decided) == (["P-0", "P-1", "P-2"], 3)


def test_a_repeat_behind_the_candidate_who_takes_the_last_place_gets_its_answer(trial):
    stream = trial(target=2, rule="cutoff")
    first = stream.decide("a", strong())
    inputs = np.array([list(strong(number).values()) for number in (1, 0, 2)])
    last, again, late = stream.submit(["b", "a", "c"], inputs, [None] * 3)
    assert (last.enroll, again.receipt, late.status) == (True, first.receipt, "full")


def test_a_full_stream_can_be_paused_and_closed(trial):
    stream = trial(target=1, rule="cutoff")
    stream.decide("a", strong())
    seen = [(act(), stream.status().status)[1] for act in (stream.pause, stream.resume, stream.close)]
    assert seen == ["paused", "full", "closed"]
    with pytest.raises(StreamStoppedError, match="Screening has ended"):
        stream.decide("b", strong(1))


def test_replay_refuses_a_log_that_passes_its_target(trial, tmp_path):
    stream = trial(target=3, rule="cutoff")
    stream.decide_many(pd.DataFrame(rows("P", 3)))
    stream.export(tmp_path / "log")
    header, records, _ = read_log(tmp_path / "log")
    records[0]["settings"]["target"] = 2
    write_rechained(tmp_path / "log", header, records)
    with pytest.raises(screening.VerificationError, match=r"record 4.*is full"):
        screening.replay(tmp_path / "log")


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"rule": "lord"}, "approximate if withdrawal"),
        ({"rule": "enrich", "fdr": None}, "about the population"),
    ],
)
def test_the_guarantee_says_what_refilling_does(trial, memory_url, choices, words):
    assert words in trial(target=5, **choices).status().guarantee
    assert words in screening.replay("s", store=memory_url).guarantee
    assert words not in trial("endless", **choices).guarantee


@pytest.mark.parametrize("target", [0, -1, 2.5, True, "3", 10**30])
def test_a_target_is_a_whole_number_of_patients(trial, target):
    with pytest.raises(screening.InputError, match="--target"):
        trial(target=target)
