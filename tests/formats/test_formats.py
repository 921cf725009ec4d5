"""What each released format version wrote still opens, replays and goes on deciding as it would have.

The fixtures hold simulated patients, and tokens that open nothing but the fixtures.
"""

import base64
import json
import shutil
from pathlib import Path

import pytest

import screening
from screening.ledger import records
from screening.model import archive
from screening.service.tokens import fingerprint, read_tokens
from screening.stores import open_store, version

FOLDERS = sorted(Path(__file__).parent.glob("v*"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def assert_goes_on(name, store, expected):
    then = expected["streams"][name]
    assert screening.replay(name, store=store).receipt == then["receipt"]
    stream, listed = screening.get_stream(name, store=store), then.get("listed", {})
    assert {column: stream.list()[column].tolist() for column in listed} == listed
    decided = stream.decide_many(expected["late"])
    for column, values in then["later"].items():
        assert decided[column].tolist() == (pytest.approx(values, rel=1e-9) if column == "level" else values)
    assert screening.replay(name, store=store, expect=then["receipt"]).decided == 16


def test_the_present_version_has_fixtures():
    assert (
        FOLDERS[-1].name == f"v{max(archive.FORMAT_VERSION, records.FORMAT_VERSION, version.FORMAT_VERSION)}"
    )


def test_the_model_screens_as_it_did(folder, expected):
    model = screening.load(folder / "trial.model")
    assert model.sha256 == expected["sha256"]
    assert "48 rows" in str(model)
    assert (
        screening.screen(model, expected["late"], fdr=0.4)[list(expected["batch"])].to_dict("list")
        == expected["batch"]
    )
    for file, effects in expected.get("effects", {}).items():
        assert screening.screen(folder / file, expected["late"], fdr=0.4)["effect"].tolist() == effects


def test_the_log_replays_and_restores(folder, expected, store_url):
    assert screening.replay(folder / "log.jsonl").receipt == expected["streams"]["lord"]["receipt"]
    screening.restore(folder / "log.jsonl", store=store_url)
    assert_goes_on("lord", store_url, expected)


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_the_store_opens_whole(folder, expected, kind, tmp_path, redis_url, shared_redis):
    if kind == "sqlite":
        url = f"sqlite:///{shutil.copy(folder / 'store.sqlite', tmp_path)}"
    else:
        url = redis_url
        for key, value in json.loads((folder / "redis.json").read_text()).items():
            if isinstance(value, dict):
                shared_redis.client.hset(key, mapping=value)
            else:
                shared_redis.client.set(key, base64.b64decode(value))
    assert open_store(url).streams() == sorted(expected["streams"])
    secrets = [expected[each][kind] for each in ("tokens", "people") if each in expected]
    assert {token.sha256 for token in read_tokens(open_store(url))} == {
        fingerprint(secret.encode()) for secret in secrets
    }
    stream = screening.get_stream("lord", store=url)
    assert [len(each) for each in (stream.notes("E-001"), stream.status().alarms, stream.status().jobs)] == [
        1,
        1,
        1,
    ]
    for name in expected["streams"]:
        assert_goes_on(name, url, expected)
