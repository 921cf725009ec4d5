"""The short form of scripts/drill."""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.fault_drill.audit import SHOWN_FIELDS, audit
from scripts.fault_drill.clients import Answer, Submission, submissions
from scripts.fault_drill.deployment import MUTATIONS, TARGET
from scripts.fault_drill.target import Race

DRILL = Path(__file__).parents[1] / "scripts" / "drill"


def drill(*options):
    command = [sys.executable, DRILL, "--workers", "2", "--rounds", "1", "--candidates", "600", "--quick"]
    return subprocess.run([*command, *options], stdout=subprocess.PIPE, text=True)


def test_no_decision_is_lost_changed_or_doubled_and_no_target_passed_through_faults():
    faults = "kill-worker", "kill-primary", "crash-failover", "demotion", "full-store", "damage"
    result = drill("--faults", *faults)
    assert result.returncode == 0, result.stdout
    assert "The log replays: 600 decisions" in result.stdout
    assert re.search(r"dropped after the write: [1-9]", result.stdout)
    assert "after a 503" in result.stdout


def test_the_drill_fails_without_the_head_check():
    result = drill("--faults", "kill-primary", "--without", "head-check")
    assert result.returncode == 1
    assert "acknowledged decisions were lost or changed" in result.stdout


def test_the_seed_fixes_the_submissions_and_some_are_repeats():
    work = submissions(200, 16, seed=1)
    assert work == submissions(200, 16, seed=1) != submissions(200, 16, seed=2)
    assert len({submission.id for submission in work}) == 200 < len(work)


def record(seq, id, enroll=True):
    fields = {"effect": 1.0, "p_value": 0.01, "level": 0.02, "enroll": enroll, "covariates": {}}
    return json.dumps({"seq": seq, "kind": "decision", "id": id, **fields}).encode()


def answer(line):
    shown = json.loads(line)
    shown["receipt"] = f"{shown['seq']}:{hashlib.sha256(line).hexdigest()}"
    return Answer(Submission(shown["id"], {}, 0, 0), 201, {field: shown[field] for field in SHOWN_FIELDS})


A, B = record(1, "a"), record(2, "b")


@pytest.mark.parametrize(
    ("log", "told", "finding"),
    [
        ([A], [A, B], "lost or changed"),
        ([A, record(2, "b", enroll=False)], [A, B], "lost or changed"),
        ([A, B, record(3, "b")], [A, record(3, "b")], "decided twice"),
        ([A, B], [A, B, B], "new twice"),
        ([A, B], [A], "never answered"),
        ([A, B, record(3, "c")], [A, B], "nobody who was sent"),
        ([B, A], [A, B], "out of place"),
    ],
)
def test_the_audit_finds_each_kind_of_fault(log, told, finding):
    assert audit([A, B], [answer(A), answer(B)], {"a", "b"}) == []
    (failure,) = audit(log, [answer(line) for line in told], {"a", "b"})
    assert finding in failure


def test_the_audit_finds_a_target_passed_for_a_moment():
    *places, extra = [record(n, str(n)) for n in range(TARGET + 1)]
    withdrawal, race = json.dumps({"kind": "note", "id": "0"}), Race(None, 0)
    assert race.audit([*places, withdrawal, extra]) == []
    (failure,) = race.audit([*places, extra, withdrawal])
    assert f"had {TARGET + 1} enrolled" in failure


@pytest.mark.parametrize("safeguard", MUTATIONS)
def test_each_safeguard_is_where_the_drill_looks_for_it(safeguard):
    file, code, _ = MUTATIONS[safeguard]
    assert (DRILL.parents[1] / "screening" / file).read_text().count(code) == 1
