import pytest

import screening
from screening.errors import NotFoundError, OwnRequestError, StreamStoppedError
from tests.support.candidates import strong, weak
from tests.support.fuzzing import mutated_logs
from tests.support.logs import read_log, write_rechained

WHY = {"reason": "Mistyped", "actor": "ann"}


@pytest.mark.parametrize("rule", ["lord", "saffron", "cutoff"])
def test_a_correction_gives_the_decision_of_a_correct_entry_and_leaves_the_rule_alone(
    trial, arrivals, memory_url, rule
):
    right, wrong = trial("right", rule=rule), trial(rule=rule)
    due = right.decide_many(arrivals).set_index("id").loc["P-020"]
    wrong.decide_many(arrivals.assign(x1=arrivals["x1"].where(arrivals["id"] != "P-020", 0.123)))
    before = wrong.status()
    decision = wrong.amend("p-020", {"X1": arrivals["x1"][19]}, **WHY)
    for name in "effect", "p_value", "level", "enroll":
        assert getattr(decision, name) == due[name]
    assert (wrong.status().level, wrong.status().wealth) == (before.level, before.wealth)
    assert screening.replay("s", store=memory_url).corrections == 1


def test_afterwards_the_corrected_values_are_the_repeat(trial, store_url):
    stream = trial(store=store_url)
    first = stream.decide("a", weak(), actor="bo", site="north")
    amended = stream.amend("a", strong(), **WHY)
    assert (first.enroll, amended.enroll, amended.duplicate, amended.site) == (False, True, False, "north")
    other = screening.get_stream("s", store=store_url)
    for again in other.decide("a", strong()), other.get("a"), other.amend("a", strong(), **WHY):
        assert (again.receipt, again.duplicate, again.corrected) == (amended.receipt, True, True)
        assert "The first decision was not to enroll" in again.warnings[0]
    with pytest.raises(screening.ConflictError, match="corrected at record 3"):
        other.decide("a", weak())
    assert (other.status().enrolled, other.status().receipt) == (1, amended.receipt)


@pytest.mark.parametrize(
    ("id", "changes", "reason", "words"),
    [
        ("a", weak(), "r", "already has these values"),
        ("a", {}, "r", "No covariate"),
        ("a", {"x3": 1}, "r", 'no covariate "x3"'),
        ("a", {"x1": "sixty"}, "r", "not a number"),
        ("a", strong(), " ", "reason is empty"),
        ("b", strong(), "r", "has not decided"),
    ],
)
def test_a_bad_correction_records_nothing(trial, id, changes, reason, words):
    stream = trial()
    receipt = stream.decide("a", weak()).receipt
    for correct in stream.amend, stream.request_correction:
        with pytest.raises(screening.InputError, match=words):
            correct(id, changes, reason=reason)
    assert stream.status().receipt == receipt


@pytest.mark.parametrize("stop", ["full", "paused", "closed"])
def test_a_stopped_stream_takes_any_correction_but_one_that_enrolls(trial, stop):
    stream = trial(rule="cutoff", target=1 if stop == "full" else 9)
    stream.decide("out", weak())
    stream.decide("in", strong())
    if stop != "full":
        stream.pause() if stop == "paused" else stream.close()
    request = stream.request_correction("out", strong(1), **WHY)
    for enroll in (
        lambda: stream.amend("out", strong(1), **WHY),
        lambda: stream.approve(request.seq, actor="bo"),
    ):
        with pytest.raises(StreamStoppedError, match=f"is {stop}.*would enroll"):
            enroll()
    assert stream.requests() == [request]
    assert not stream.amend("out", weak(1), **WHY).enroll
    assert stream.amend("in", strong(2), **WHY).enroll
    assert not stream.amend("in", weak(2), **WHY).enroll
    assert (stream.status().active, stream.status().status) == (0, "open" if stop == "full" else stop)


def test_a_correction_does_not_undo_a_withdrawal(trial):
    stream = trial(rule="cutoff")
    for id, values in ("in", strong()), ("out", weak()):
        stream.decide(id, values)
        stream.note(id, type="withdrawal", reason="Left")
    with pytest.raises(screening.ConflictError, match="withdrawal is final"):
        stream.amend("out", strong(1), **WHY)
    assert [stream.amend("in", values, **WHY).status for values in (strong(2), weak(2))] == ["withdrawn"] * 2
    assert (stream.status().enrolled, stream.status().active) == (0, 0)


@pytest.mark.parametrize(("rule", "voided"), [("lord", True), ("lond", True), ("cutoff", False)])
def test_reversals_are_counted_in_the_guarantee_of_a_wealth_rule(trial, memory_url, rule, voided):
    stream = trial(rule=rule, horizon=20)
    assert [stream.decide(id, strong(id)).enroll for id in (1, 2)] == [True, True]
    answer = [stream.amend(id, weak(id), **WHY) for id in (1, 2)][-1]
    for told in answer, stream.status(), screening.replay("s", store=memory_url):
        assert ("no longer holds: corrections reversed 2 enrollments" in told.guarantee) == voided
    for id in 1, 2:
        stream.amend(id, strong(id), **WHY)
    assert (stream.status().reversals, stream.status().corrections) == (0, 4)
    assert "no longer" not in screening.get_stream("s", store=memory_url).guarantee


def test_a_request_shows_no_decision_and_needs_a_second_person(trial, store_url, tmp_path):
    stream, admin = trial(store=store_url), screening.get_stream("s", store=store_url)
    stream.decide("a", weak())
    request = stream.request_correction("a", {"x1": 0.9, "x2": 0.9}, **WHY)
    assert stream.request_correction("a", strong(), **WHY) == request
    assert (request.changes["x1"], request.enroll, request.effect) == ((-0.9, 0.9), None, None)
    assert (admin.requests(), admin.status().requests, admin.get("a").enroll) == ([request], 1, False)
    stream.export(tmp_path / "log")
    assert not read_log(tmp_path / "log")[1][-1].keys() & {"effect", "p_value", "enroll"}
    for own in lambda: admin.approve(request.seq, actor="Ann"), lambda: admin.decline(request.seq, **WHY):
        with pytest.raises(OwnRequestError):
            own()

    approved, again = (admin.approve(request.seq, actor="bo") for _ in range(2))
    assert (approved.enroll, again.receipt, again.duplicate) == (True, approved.receipt, True)
    with pytest.raises(screening.ConflictError, match="has been answered"):
        admin.decline(request.seq, reason="Too late", actor="cy")
    assert (stream.requests(), screening.replay("s", store=store_url).enrolled) == ([], 1)


def test_a_declined_or_replaced_request_cannot_be_approved(trial):
    stream = trial()
    first = stream.decide("a", weak())
    replaced, declined = (stream.request_correction("a", strong(number), **WHY) for number in (1, 2))
    assert stream.requests() == [declined]
    assert len({stream.decline(declined.seq, reason="Not on the form", actor="bo") for _ in range(2)}) == 1
    for request in replaced, declined:
        with pytest.raises(screening.ConflictError):
            stream.approve(request.seq, actor="bo")
    for seq in -1, 0, first.seq, 99, 10**30:
        with pytest.raises(NotFoundError):
            stream.approve(seq, actor="bo")
    assert (stream.get("a").receipt, stream.get("a").warnings) == (first.receipt, ())


FORGERIES = {
    "own request": (4, {"actor": "ann"}, "their own request"),
    "other values": (4, {"covariates": strong(5)}, "not the correction that was requested"),
    "no such request": (4, {"request": 2}, "Request 2"),
    "another level": (4, {"level": 0.5}, "level"),
    "another tie-breaker": (4, {"u": 0.0}, "has u"),
    "flipped": (4, {"enroll": False}, "has enroll"),
    "first decision": (2, {"p_value": 0.99}, "has p_value"),
    "unusable request": (3, {"covariates": {"x1": 0.0}}, "not the model's"),
}


@pytest.mark.parametrize("how", FORGERIES)
def test_replay_checks_both_decisions_and_the_approval(trial, tmp_path, how):
    seq, change, words = FORGERIES[how]
    stream = trial(rule="cutoff")
    stream.decide("a", weak())
    stream.approve(stream.request_correction("a", strong(), **WHY).seq, actor="bo")
    stream.export(tmp_path / "log")
    header, records, _ = read_log(tmp_path / "log")
    records[seq - 1] |= change
    write_rechained(tmp_path / "log", header, records)
    with pytest.raises(screening.VerificationError, match=f"record {seq}: .*{words}"):
        screening.replay(tmp_path / "log")


def test_a_mutated_log_of_corrections_gives_no_other_error(trial, tmp_path):
    stream = trial(target=5)
    stream.decide("a", weak())
    stream.decline(stream.request_correction("a", weak(1), **WHY).seq, reason="No", actor="bo")
    stream.approve(stream.request_correction("a", strong(), **WHY).seq, actor="bo")
    stream.export(tmp_path / "log")
    assert list(mutated_logs(tmp_path / "log", tmp_path / "mutant", seed=0, count=300)).count("refused") > 200
