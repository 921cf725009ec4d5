import subprocess
import sys
from pathlib import Path

import pytest

import screening
from screening.model import archive
from tests.support.clinical import fit, patients
from tests.support.fuzzing import mutated_models


def test_a_saved_model_has_the_same_hash_and_summary(mixed_model, tmp_path):
    mixed_model.save(tmp_path / "m")
    loaded = screening.load(tmp_path / "m")
    assert (loaded.sha256, str(loaded)) == (mixed_model.sha256, str(mixed_model))


def test_saving_overwrites_only_with_force(model, tmp_path):
    (tmp_path / "m").write_text("precious")
    with pytest.raises(screening.InputError, match="--force"):
        model.save(tmp_path / "m")
    assert (tmp_path / "m").read_text() == "precious"
    model.save(tmp_path / "m", force=True)
    assert screening.load(tmp_path / "m").sha256 == model.sha256


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-100], "checksum"),
        (lambda data: data[:-50] + bytes([data[-50] ^ 1]) + data[-49:], "checksum"),
        (lambda data: b"", "does not start as a model"),
        (lambda data: b"id,x1\n1,2\n", "does not start as a model"),
        (lambda data: data.replace(archive.MAGIC + b"2", archive.MAGIC + b"3"), "version 3.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_named(model, tmp_path, damage, message):
    (tmp_path / "bad.model").write_bytes(damage(model.data))
    with pytest.raises(screening.InputError, match=f"bad.model: .*{message}"):
        screening.load(tmp_path / "bad.model")


def test_a_mutated_file_with_a_right_checksum_is_refused_or_works(mixed_model):
    outcomes = list(mutated_models(mixed_model, seed=0, count=150))
    assert 30 < outcomes.count("refused") < 150


def test_a_mutated_codebook_is_refused_or_works():
    dictionary = {"name": ["age", "diab"], "min": [18, None], "choices": [None, "0, No | 1, Yes"]}
    model = fit(patients(), dictionary=dictionary, missing=999, recode={"age": {">85": 86}})
    assert 15 < list(mutated_models(model, seed=0, count=80)).count("refused") < 80


def test_a_model_of_format_1_keeps_its_bytes_and_reads_each_value_as_it_stands(model, tmp_path):
    released = Path(__file__).parents[1] / "formats" / "v1" / "trial.model"
    old = screening.load(released)
    old.save(tmp_path / "m")
    assert (tmp_path / "m").read_bytes() == released.read_bytes()
    assert old.schema.parse({"x1": 999, "x2": "yes", "site": "North"}) == [999, 1, 0]
    assert model.data.startswith(archive.MAGIC + b"2\n")


def test_loading_and_deciding_import_nothing_heavy(mixed_model, tmp_path):
    mixed_model.save(tmp_path / "m")
    program = """
import sys, screening
stream = screening.open_stream("s", model=sys.argv[1], fdr=0.15, store="memory://")
stream.decide("1", {"x1": 0, "x2": 0, "site": "west"})
print(*sorted({"sklearn", "pandas", "scipy", "redis", "pyarrow"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "m"], text=True) == "\n"
