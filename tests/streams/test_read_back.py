"""A record that is damaged under a running process is never shown."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import screening
from tests.support.candidates import rows, strong, weak


@pytest.fixture(params=["sqlite", "redis"])
def url(request):
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def damage(url, request):
    def replace(stream, seq, old, new):
        (data,) = stream.store.read("s", seq, 1)
        assert old in data
        if url.startswith("sqlite"):
            with closing(sqlite3.connect(url.removeprefix("sqlite:///"), isolation_level=None)) as db:
                db.execute("UPDATE records SET record = ? WHERE seq = ?", (data.replace(old, new), seq))
        else:
            client = request.getfixturevalue("shared_redis").client
            (key,) = [key for key in client.scan_iter(_type="hash") if client.hexists(key, "head")]
            client.hset(key, seq, data.replace(old, new))

    return replace


DAMAGE = {
    "flipped decision": (3, b'"enroll":false', b'"enroll":true'),
    "another actor": (3, b'"actor":"north"', b'"actor":"south"'),
    "another number": (3, b'"seq":3', b'"seq":3000'),
    "another id": (3, b'"id":"P-1"', b'"id":"P-9"'),
    "withdrawal undone": (6, b'"withdrawal"', b'"correction"'),
}


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize("how", DAMAGE)
def test_damage_is_refused_by_all_that_would_show_it(trial, url, damage, format, how):
    stream, table = trial(store=url, format=format), pd.DataFrame(rows("P", 4, weak))
    stream.decide_many(table, actor="north")
    stream.note("P-1", type="withdrawal", reason="Left")
    stream.list()
    damage(stream, *DAMAGE[how])
    for show in (
        lambda: stream.decide("P-1", weak(1)),
        lambda: stream.decide_many(table),
        lambda: stream.get("P-1"),
        lambda: stream.notes("P-1"),
        lambda: stream.explain("P-1"),
        lambda: stream.look_up(["P-1"]),
        lambda: stream.journal.reader.page(0, 10),
        stream.page,
        screening.get_stream("s", store=url).sites,
    ):
        with pytest.raises(screening.VerificationError, match="is damaged"):
            show()
    assert stream.get("P-3").seq == 5
    assert stream.decide("new", strong()).seq == 7


def test_an_index_that_leads_to_another_candidate_is_refused(trial, sqlite_url):
    stream = trial(store=sqlite_url)
    stream.decide("in", strong())
    stream.decide("out", weak())
    with closing(sqlite3.connect(sqlite_url.removeprefix("sqlite:///"), isolation_level=None)) as db:
        db.execute("UPDATE ids SET seq = 2 WHERE id = 'out'")
    with pytest.raises(screening.VerificationError, match="for another id"):
        stream.get("out")
