import json
import os
import signal
import subprocess
import sys

import pytest

from tests.support.commands import run, table
from tests.support.servers import free_port


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, model, arrivals):
    monkeypatch.chdir(tmp_path)
    model.save("m")
    arrivals.to_csv("a.csv", index=False)
    (tmp_path / "bad.csv").write_text("id,x1,x2\na,0.9,0.9\nb,sixty,0\nc,0,0\n")
    (tmp_path / "short.csv").write_text("id,x1\na,0.9\n")
    (tmp_path / "twice.csv").write_text("id,x1,x2\na,0.9,0.9\na,0,0\n")
    (tmp_path / "p.csv").write_text("p\n0.0001\n0.7\n")
    run("open", "s", "--model", "m", "--fdr", 0.15, "--seed", 1)
    return tmp_path


def decided():
    return json.loads(run("status", "s", "--json").stdout)["decided"]


def test_batch_prints_csv_and_says_the_rest_on_standard_error():
    result = run("batch", "m", "a.csv", "--fdr", 0.15)
    assert result.stdout.startswith("id,effect,p_value,p_adjusted,enroll,warnings\n")
    assert f"Enrolled {result.stdout.count(',true,')} of 200" in result.stderr
    assert "Guarantee: BH" in result.stderr
    rows = [
        json.loads(line) for line in run("batch", "m", "a.csv", "--fdr", 0.15, "--json").stdout.splitlines()
    ]
    assert [row["enroll"] for row in rows] == table(result)["enroll"].tolist()
    assert rows[0]["guarantee"] in result.stderr


def test_a_stream_from_opening_to_audit(redis_url):
    first = run("decide", "s", "a.csv")
    assert first.stdout.startswith("seq,id,effect,p_value,level,enroll,duplicate,receipt,warnings\n")
    assert "Guarantee: LORD++" in first.stderr
    run("note", "s", "P-001", "--type", "withdrawal", "--reason", "Moved")
    run("pause", "s")
    assert "paused" in run("decide", "s", "-", input='{"id": "z", "x1": 0, "x2": 0}', status=2).stderr
    run("resume", "s")
    receipt = run("export", "s", "--out", "s.jsonl").stdout.strip()
    assert "200 decisions" in run("replay", "s.jsonl", "--expect", receipt).stdout
    assert "record 205" in run("replay", "s", "--expect", receipt.replace("204:", "205:"), status=1).stderr

    assert run("restore", "s.jsonl", "--store", redis_url).stdout.strip() == receipt
    again = table(run("decide", "s", "a.csv", "--store", redis_url))
    assert again["duplicate"].all()
    assert again["receipt"].equals(table(first)["receipt"])
    run("close", "s", "--store", redis_url)
    assert table(run("status", "--store", redis_url))[["status", "decided"]].values.tolist() == [
        ["closed", 200]
    ]
    assert receipt in run("status", "s").stdout


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("decide s bad.csv", ['bad.csv, row 3, column "x1"', '"sixty" is not a number', "--skip-invalid"]),
        ("decide s short.csv", ["short.csv", '"x2"']),
        ("decide s twice.csv", ["twice.csv, row 3", "other covariates in row 2"]),
        ("decide s nothing.csv", ["nothing.csv"]),
        ("decide s a.csv --out bad.csv", ["bad.csv", "--force"]),
        ("decide s a.csv --out nowhere/x.csv", ["nowhere"]),
        ("decide t a.csv", ['no stream "t"', "It has s"]),
        ("decide s a.csv --store sqlite:///other.db", ["other.db"]),
        ("batch m a.csv --fdr 15", ["--fdr", "write 0.15"]),
        ("batch m a.csv --fdr nan", ["--fdr"]),
        ("batch m a.csv --method strata --fdr 0.1 --confidence 0.9", ["--confidence"]),
        ("batch a.csv a.csv --fdr 0.1", ["a.csv: not a usable model"]),
        ("open s --model m --fdr 0.1", ["already has"]),
        ("export s --out m", ["--force"]),
        ("replay a.csv", ["a.csv, line 1"]),
        ("replay missing.jsonl", ["missing.jsonl: No such file"]),
        ("replay s --expect 12", ["not a receipt"]),
        ("apply-rule a.csv --rule lord --fdr 0.1", ['"p"']),
    ],
)
def test_bad_input_exits_2_with_place_cause_and_mend_and_changes_nothing(folder, command, words):
    before = {path: path.read_bytes() for path in folder.iterdir() if "screening.db" not in path.name}
    result = run(*command.split(), status=2)
    assert all(word in result.stderr for word in words), result.stderr
    assert (result.stdout, decided()) == ("", 0)
    assert {path: path.read_bytes() for path in folder.iterdir() if "screening.db" not in path.name} == before


def test_skip_invalid_decides_the_good_rows_and_names_the_bad():
    result = run("decide", "s", "bad.csv", "--skip-invalid")
    assert table(result)["id"].tolist() == ["a", "c"]
    assert "Warning: bad.csv, row 3" in result.stderr


def test_check_reports_and_spends_nothing():
    assert table(run("check", "m", "bad.csv", status=2))["place"].tolist() == ['bad.csv, row 3, column "x1"']
    assert "Errors: 0" in run("check", "m", "a.csv").stderr


def test_standard_input_is_answered_line_by_line():
    command = [sys.executable, "-m", "screening", "decide", "s", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(line):
            print(line, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        assert ask('{"id": 7, "x1": 0.9, "x2": 0.9}')["seq"] == 2
        assert ask("{nonsense")["line"] == 2
        assert "x2" in ask('{"id": 8, "x1": 0.9}')["error"]
        assert ask('{"id": "7", "covariates": {"x1": 0.9, "x2": 0.9}}')["duplicate"]
    assert (process.returncode, decided()) == (2, 1)


def test_an_unreachable_store_exits_3_and_keeps_its_password():
    result = run("status", "s", "--store", f"redis://:hunter2@127.0.0.1:{free_port()}", status=3)
    assert "127.0.0.1" in result.stderr
    assert "hunter2" not in result.stderr


def test_apply_rule_refuses_what_is_no_p_value_and_joint_ones_for_saffron(folder):
    result = run("apply-rule", "p.csv", "--rule", "lord", "--fdr", 0.15, "--preset", "textbook")
    assert table(result).to_dict("list")["reject"] == [True, False]
    (folder / "p.csv").write_text("p\n0.1\n7\n")
    assert "row 3" in run("apply-rule", "p.csv", "--rule", "lord", "--fdr", 0.15, status=2).stderr
    (folder / "p.csv").write_text(run("batch", "m", "a.csv", "--fdr", 0.15).stdout.replace("p_value", "p"))
    assert "joint" in run("apply-rule", "p.csv", "--rule", "saffron", "--fdr", 0.15, status=2).stderr


def test_a_closed_stream_prints_its_decisions_and_then_refuses_the_rest():
    first = run("decide", "s", "-", input='{"id": "a", "x1": 0.9, "x2": 0.9}')
    run("close", "s")
    again = run("decide", "s", "bad.csv", "--skip-invalid", status=2)
    assert table(again)["receipt"].tolist() == [json.loads(first.stdout)["receipt"]]
    assert "is closed" in again.stderr


def test_no_output_replaces_the_store():
    refused = run("export", "s", "--out", "screening.db", "--force", status=2)
    assert "no store is ever replaced" in refused.stderr
    assert decided() == 0


def started(*arguments, **keywords):
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    command = [sys.executable, "-m", "screening", *arguments]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment, **keywords)


def test_a_closed_pipe_says_that_the_decisions_stand():
    with started("decide", "s", "a.csv", stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read().endswith("Submit the same file again to see them, and to go on.\n")
    assert (process.returncode, decided()) == (141, 200)


def test_an_interrupt_is_not_a_failed_verification():
    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with started("decide", "s", "-", stdin=subprocess.PIPE, preexec_fn=allow_interrupts) as process:
        assert process.stderr.readline().startswith("Guarantee")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


@pytest.mark.parametrize("arguments", [["replay", "s"], ["decide", "s", "a.csv"]], ids=" ".join)
def test_an_output_that_cannot_be_written_gets_a_message(arguments):
    with open("a.csv") as read_only, started(*arguments, stdout=read_only) as process:
        assert process.stderr.read().startswith("Error: Standard output cannot be written")
    assert process.returncode == 2


def test_every_rule_refuses_a_bad_horizon():
    assert (
        "--horizon: -3"
        in run("open", "t", "--model", "m", "--rule", "strata", "--horizon", -3, status=2).stderr
    )
