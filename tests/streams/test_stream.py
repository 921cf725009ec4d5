import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import screening
from screening import rules
from screening.errors import LostTailError, NotFoundError, StreamStoppedError
from screening.ledger.records import Receipt
from screening.study.scenarios import Scenario
from tests.support.logs import read_log

STRONG = {"x1": 0.9, "x2": 0.9}


@pytest.fixture
def opened(model, memory_url):
    def open_(name="s", **choices):
        defaults = {"model": model, "fdr": 0.15, "seed": 1, "store": memory_url}
        if choices.get("rule") in ("strata", "enrich"):
            del defaults["fdr"]
        if choices.get("rule") == "frozen-bh" or choices.get("weighted"):
            defaults["reference"] = Scenario().candidates(np.random.default_rng(4), 200)
        return screening.open_stream(name, **(defaults | choices))

    return open_


@pytest.mark.parametrize(
    "choices",
    [{"rule": rule} for rule in rules.names("open")]
    + [{"rule": rule, "preset": "textbook"} for rule in rules.names("apply-rule")]
    + [{"weighted": True}, {"weighted": True, "rule": "frozen-bh"}, {"guarantee": "strict"}],
    ids=lambda choices: "-".join(map(str, choices.values())),
)
def test_batching_and_changing_hands_change_no_decision(opened, arrivals, store_url, tmp_path, choices):
    whole = opened("whole", **choices).decide_many(arrivals)
    hands = [opened(store=store_url, **choices), screening.get_stream("s", store=store_url)]
    parts = [hands[part % 2].decide_many(arrivals[part * 45 : part * 45 + 45]) for part in range(4)]
    singles = [hands[row.Index % 2].decide(row.id, row._asdict()) for row in arrivals[180:].itertuples()]
    for column in "seq", "effect", "p_value", "level", "enroll":
        got = [*pd.concat(parts)[column], *(getattr(decision, column) for decision in singles)]
        assert got == whole[column].tolist()
    hands[0].export(tmp_path / "log")
    verified = screening.replay(tmp_path / "log", expect=singles[-1].receipt)
    assert (verified.decided, verified.enrolled) == (200, whole["enroll"].sum())
    assert screening.replay("s", store=store_url) == verified
    assert verified.guarantee == singles[0].guarantee == whole.attrs["guarantee"]


@pytest.mark.parametrize("rule", ["lord", "lond", "lond-dep", "saffron", "addis", "frozen-bh"])
def test_each_rule_gets_its_own_kind_of_p_value(opened, model, arrivals, rule):
    stream = opened(rule=rule)
    decided = stream.decide_many(arrivals)
    joint = screening.screen(model, arrivals, fdr=0.15, seed=1)["p_value"]
    summary = model.summary
    scale = (
        (summary.calibration_rows + 1) / (summary.non_responders + 1) if rule in ("saffron", "addis") else 1
    )
    np.testing.assert_allclose(decided["p_value"], joint * scale, rtol=1e-12)
    assert (decided["level"].tolist(), decided["enroll"].tolist()) == stream.settings.rule.run(
        decided["p_value"]
    )
    assert ("not proven" in stream.guarantee) == (rule in ("lord", "saffron", "addis"))


def test_strict_runs_the_rule_at_q_times_kappa(opened):
    assert opened("a", guarantee="strict", fdr=0.3).status().level == opened("b", fdr=0.15).status().level


def test_one_id_has_one_decision(opened, store_url):
    stream = opened(store=store_url)
    first = stream.decide(7, STRONG)
    again = screening.get_stream("s", store=store_url).decide(" 7", {"X2": "0.90", "x1": 0.9, "name": "Ann"})
    assert (again.receipt, again.duplicate, first.duplicate) == (first.receipt, True, False)
    with pytest.raises(screening.ConflictError, match="record 2"):
        stream.decide("7", {"x1": 0.9, "x2": 0.8})
    assert stream.status().receipt == first.receipt
    assert (stream.get(7.0).receipt, stream.get(8)) == (first.receipt, None)


def test_threads_sharing_streams_decide_each_id_once(opened, arrivals, store_url):
    hands = [opened(store=store_url), screening.get_stream("s", store=store_url)]

    def work(number):
        rows = arrivals.sample(frac=1, random_state=number).itertuples()
        return [hands[number % 2].decide(row.id, row._asdict()) for row in rows]

    with ThreadPoolExecutor(4) as pool:
        answers = [decision for decisions in pool.map(work, range(4)) for decision in decisions]
    assert sum(not decision.duplicate for decision in answers) == 200
    assert len({(decision.id, decision.receipt) for decision in answers}) == 200
    assert screening.replay("s", store=store_url).decided == 200


def test_a_conflict_on_a_late_row_decides_nobody(opened):
    stream = opened()
    stream.decide("P-2500", STRONG)
    cohort = Scenario().candidates(np.random.default_rng(0), 2500)
    with pytest.raises(screening.InputError, match=r"P-2500.*other covariates.*--skip-invalid"):
        stream.decide_many(cohort)
    assert stream.status().decided == 1
    assert len(stream.decide_many(cohort, skip_invalid=True)) == 2499


def test_a_row_repeated_in_a_table_is_a_duplicate(opened, arrivals):
    decided = opened().decide_many(arrivals.iloc[[0, 1, 0]])
    assert (decided["seq"].tolist(), decided["duplicate"].tolist()) == ([2, 3, 2], [False, False, True])


def test_gaps_and_ranges_are_flagged_and_only_the_models_covariates_are_kept(opened, mixed_model, tmp_path):
    stream = opened(model=mixed_model)
    covariates = {"x1": 5, "x2": None, "site": " WEST", "name": "Ann"}
    assert [flag.split(":")[0] for flag in stream.decide("a", covariates).warnings] == [
        "outside the trial's range",
        "empty and imputed",
    ]
    assert stream.decide("a", covariates | {"x2": "NA"}).duplicate
    stream.export(tmp_path / "log")
    assert read_log(tmp_path / "log")[1][1]["covariates"] == {"x1": 5.0, "x2": None, "site": "west"}
    assert screening.replay(tmp_path / "log").decided == 1


@pytest.mark.parametrize(
    ("id", "change", "field", "message"),
    [
        ("a", {"x1": None}, "x1", "no missing values"),
        ("a", {"x1": "sixty"}, "x1", '"sixty" is not a number'),
        ("a", {"x1": float("inf")}, "x1", "too large"),
        ("a", {"X1": 0}, "x1", "twice"),
        ("a", {"site": "east"}, "site", '"east" is not one of.*"north"'),
        ("=1+1", {}, "id", "spreadsheet"),
    ],
)
def test_a_refused_candidate_spends_nothing(opened, mixed_model, id, change, field, message):
    stream = opened(model=mixed_model)
    before = stream.status()
    with pytest.raises(screening.InputError, match=message) as refusal:
        stream.decide(id, STRONG | {"site": "west"} | change)
    assert (refusal.value.field, stream.status()) == (field, before)


def test_a_note_changes_neither_decision_nor_wealth_and_is_safe_to_resend(opened):
    stream = opened()
    first, before = stream.decide("a", STRONG), stream.status()
    receipts = [stream.note("a", type="withdrawal", reason="Moved away") for _ in range(2)]
    stream.note("a", type="correction", reason="x1 was 0.09")
    assert receipts[0] == receipts[1]
    assert [note["type"] for note in stream.notes("a")] == ["withdrawal", "correction"]
    assert (stream.status().wealth, stream.decide("a", STRONG).receipt) == (before.wealth, first.receipt)
    with pytest.raises(NotFoundError, match="has not decided"):
        stream.note("b", type="withdrawal", reason="Moved away")


def test_a_stopped_stream_answers_duplicates_and_nobody_else(opened, memory_url):
    stream = opened()
    stream.decide("a", STRONG)
    admin = screening.get_stream("s", store=memory_url)
    admin.pause()
    assert stream.decide("a", STRONG).duplicate
    with pytest.raises(StreamStoppedError, match="paused"):
        stream.decide("b", STRONG)
    admin.resume()
    assert stream.decide("b", STRONG).seq == 5
    admin.close()
    for act in lambda: stream.decide("c", STRONG), stream.resume, stream.pause:
        with pytest.raises(StreamStoppedError, match="closed"):
            act()
    assert screening.replay("s", store=memory_url).records == 6


def test_an_alarm_is_recorded_once_and_changes_no_level(opened):
    stream = opened()
    level = stream.status().level
    receipts = [stream.alarm("x1", "change", 1, "x1 rose.", actor="monitor") for _ in range(2)]
    status = stream.status()
    assert (receipts, status.level) == ([status.receipt, None], level)
    assert [alarm.message for alarm in status.alarms] == ["x1 rose."]


def test_a_store_that_lost_its_tail_decides_nobody_until_it_is_restored(
    opened, redis_url, shared_redis, tmp_path
):
    stream = opened(store=redis_url)
    stream.decide("a", STRONG)
    stream.export(tmp_path / "old")
    stream.decide("b", STRONG)
    stream.export(tmp_path / "new")
    shared_redis.client.flushall()
    screening.restore(tmp_path / "old", store=redis_url)
    with pytest.raises(LostTailError, match="screening restore"):
        stream.decide("c", STRONG)
    screening.restore(tmp_path / "new", store=redis_url)
    assert stream.decide("c", STRONG).seq == 4


def test_a_receipt_from_another_history_stops_the_stream(opened):
    stream = opened()
    stream.journal.expect(Receipt(2, "f" * 64))
    with pytest.raises(LostTailError):
        stream.decide("a", STRONG)


def test_a_seed_is_secret_and_random_unless_given(opened, tmp_path):
    with pytest.warns(screening.ScreeningWarning, match="Trying seeds"):
        opened("given")
    p_values = {opened(name, seed=None).decide("a", STRONG).p_value for name in "ab"}
    assert len(p_values) == 2
    opened(seed=None).export(tmp_path / "log")
    header, records, _ = read_log(tmp_path / "log")
    assert len(header["seed"]) == 64
    assert header["seed"] not in json.dumps(records)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"fdr": 15}, "write 0.15"),
        ({"fdr": None}, "--fdr is missing"),
        ({"name": "a{b}"}, "cannot name a stream"),
        ({"rule": "holm"}, "not a rule"),
        ({"rule": "enrich", "fdr": 0.1}, "--fdr does not apply"),
        ({"rule": "frozen-bh", "reference": None}, "needs --reference"),
        ({"rule": "frozen-bh", "reference": {"x1": [0, "a"], "x2": [0, 0]}}, "not a number"),
        ({"reference": {"x1": [0], "x2": [0]}}, "--reference does not apply"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_bad_choices_open_nothing(opened, tmp_path, choices, message):
    with pytest.raises(screening.InputError, match=message):
        opened(store=f"sqlite:///{tmp_path}/new.db", **choices)
    assert not list(tmp_path.iterdir())


def test_a_stream_is_opened_once(opened):
    opened()
    with pytest.raises(screening.InputError, match="already has"):
        opened()


def test_a_small_or_borrowed_reference_cohort_is_warned_of(opened, model):
    x1, x2 = model.trial.inputs[:40].T
    with pytest.warns(screening.ScreeningWarning) as warned:
        opened(rule="frozen-bh", reference={"x1": x1, "x2": x2})
    said = " ".join(str(warning.message) for warning in warned)
    assert "cohort of 40 is small" in said
    assert "40 rows repeat the covariates of the model's calibration rows" in said


def test_strata_streams_and_batches_agree_and_never_say_fdr(opened, model, arrivals):
    decided, screened = (
        opened(rule="strata").decide_many(arrivals),
        screening.screen(model, arrivals, method="strata"),
    )
    columns = ["enroll", "stratum", "stratum_effect", "stratum_low", "stratum_high"]
    pd.testing.assert_frame_equal(decided[columns], screened[columns])
    assert 50 < decided["enroll"].sum() < 150
    assert "FDR" not in decided.attrs["guarantee"]


def test_a_stopped_stream_still_reports_the_rows_that_it_decided(opened, arrivals):
    stream = opened()
    first = stream.decide_many(arrivals[50:60])
    stream.close()
    with pytest.raises(StreamStoppedError, match=r"Rows refused: 190\. Rows with a decision: 10\."):
        stream.decide_many(arrivals)
    with pytest.warns(screening.ScreeningWarning, match="is closed"):
        assert stream.decide_many(arrivals, skip_invalid=True).receipt.equals(first.receipt)
    with pytest.raises(StreamStoppedError):
        stream.decide_many(arrivals[:5], skip_invalid=True)


def test_an_id_taken_during_a_file_hides_no_other_decision(opened, memory_url):
    stream, rows = opened(), Scenario().candidates(np.random.default_rng(0), 2100)
    rival = screening.get_stream("s", store=memory_url)
    decisions, refusal = stream.decide_table(
        screening.read_table(rows), "id", False, None, lambda _: rival.decide(rows["id"][1500], STRONG)
    )
    assert isinstance(refusal, screening.ConflictError)
    assert len(decisions) == stream.status().decided - 1 == 2099
