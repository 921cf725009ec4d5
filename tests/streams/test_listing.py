import random

import numpy as np
import pandas as pd
import pytest

import screening
from screening.streams.restore import stream_or_log
from screening.study.scenarios import Scenario
from tests.support.candidates import rows, strong, weak


@pytest.mark.parametrize("format", [1, 2])
def test_every_count_list_and_page_agrees_with_what_was_done(trial, memory_url, tmp_path, format):
    """A random trial, beside a plain dictionary of where each candidate should stand."""
    stream, reader = (
        trial(rule="lord", horizon=50, format=format),
        screening.get_stream("s", store=memory_url),
    )
    rng, site_of, enrolled, gone = random.Random(format), {}, {}, set()
    for number in range(150):
        act, values = rng.random(), rng.choice([strong, weak])(number)
        if act < 0.6 or not site_of:
            site = rng.choice(["north", "south", "west"])
            id = f"{site[0].upper()} {number:03}"
            site_of[id], enrolled[id] = site, stream.decide(id, values, actor=site).enroll
        elif act < 0.75:
            stream.note(id := rng.choice(list(site_of)), type="withdrawal", reason="Left")
            gone.add(id)
        elif format > 1 and (id := rng.choice(list(site_of))) not in gone:
            enrolled[id] = stream.amend(id, values, reason="Mistyped").enroll
        if number % 40 == 0:
            reader.page(search="n 0")
    due = {
        id: "withdrawn" if id in gone else "enrolled" if enrolled[id] else "not enrolled" for id in site_of
    }
    assert len(set(due.values())) == 3

    stream.export(tmp_path / "log")
    for source in reader, stream_or_log(str(tmp_path / "log"), None):
        assert list(source.list()[["id", "status"]].itertuples(index=False)) == list(due.items())
    counts = sum(enrolled.values()), list(due.values()).count("enrolled"), len(gone)
    status, verified, by_site = (
        reader.status(),
        screening.replay(tmp_path / "log"),
        pd.DataFrame(reader.sites()),
    )
    assert (status.enrolled, status.active, status.withdrawn) == counts
    assert (verified.enrolled, verified.active, verified.withdrawals) == counts
    assert tuple(by_site[["enrolled", "active", "withdrawn"]].sum()) == counts
    assert by_site["screened"].tolist() == [list(site_of.values()).count(site) for site in by_site["site"]]
    assert reader.roster.active_after([1, verified.records]) == [0, counts[1]]

    for sites in None, ["north"], ["north", "west"], []:
        for search in "", "1", "n0", "S 01", "007", "nobody":
            for status in None, "enrolled", "withdrawn":
                found, page = [], reader.page(sites=sites, search=search, status=status, limit=20)
                while found.extend(row.id for row in page.rows) or page.next is not None:
                    page = reader.page(sites=sites, search=search, status=status, limit=20, before=page.next)
                assert found == [
                    id
                    for id in reversed(due)
                    if (sites is None or site_of[id] in sites)
                    and search.upper().replace(" ", "") in id.replace(" ", "")
                    and status in (None, due[id])
                ]


def test_an_empty_list_has_its_columns(trial):
    assert list(trial().list())[:7] == ["id", "site", "status", "time", "actor", "effect", "receipt"]
    with pytest.raises(screening.InputError, match="not a status"):
        trial("t").list(status="in")


def test_a_story_tells_who_did_what_in_order(trial):
    stream = trial(rule="cutoff")
    stream.decide("a", weak(), actor="ann", site="north")
    stream.decline(
        stream.request_correction("a", {"x1": 0}, reason="1", actor="ann").seq, reason="2", actor="bo"
    )
    stream.approve(stream.request_correction("a", strong(), reason="3", actor="ann").seq, actor="bo")
    stream.note("a", type="withdrawal", reason="4", actor="cy")
    story = stream.explain("A")
    assert [(each.kind, each.actor, each.reason, each.enroll, each.request) for each in story.events] == [
        ("decision", "ann", None, False, None),
        ("request", "ann", "1", None, None),
        ("decline", "bo", "2", None, 3),
        ("request", "ann", "3", None, None),
        ("amendment", "bo", "3", True, 5),
        ("withdrawal", "cy", "4", None, None),
    ]
    assert story.events[4].changes == {"x1": (-0.9, 0.9), "x2": (-0.9, 0.9)}
    assert (story.covariates, story.decision.status, len(story.notes)) == (strong(), "withdrawn", 1)
    assert ("is not above" in story.events[0].comparison, "is above" in story.comparison) == (True, True)


class Counting:
    """A store that counts its round trips and the records that they return."""

    def __init__(self, store):
        self._store, self.trips, self.records = store, 0, 0

    def __getattr__(self, name):
        def call(*arguments):
            result = getattr(self._store, name)(*arguments)
            self.trips += 1
            self.records += len(result) if name in ("read", "find") else 0
            return result

        return call if name != "location" else self._store.location


def test_a_page_and_a_look_up_read_little_of_a_long_log(trial):
    written = trial()
    written.decide_many(pd.DataFrame(rows("P", 3000, weak)))
    stream = screening.Stream(store := Counting(written.store), "s")
    assert stream.get("P-1500").seq == 1502
    assert store.records < 5
    stream.sites()
    store.records = 0
    assert len(stream.page(limit=10).rows) == 10
    assert [row.id for row in stream.page(search="p-1234").rows] == ["P-1234"]
    assert store.records < 15


def test_many_notes_take_few_round_trips_and_are_read_once(trial):
    written = trial()
    written.decide("a", weak())
    for number in range(300):
        written.note("a", type="correction", reason=str(number))
    stream = screening.Stream(store := Counting(written.store), "s")
    assert [note["reason"] for note in stream.notes("a")] == list(map(str, range(300)))
    assert store.trips < 20
    store.records = 0
    stream.note("a", type="withdrawal", reason="Left")
    assert stream.decide("a", weak()).status == "withdrawn"
    assert store.records < 15


def test_a_textbook_rule_catches_up_without_the_lock(trial, monkeypatch):
    written = trial(preset="textbook")
    written.decide_many(pd.DataFrame(rows("P", 1200)))
    stream = screening.Stream(store := Counting(written.store), "s")
    read, held = written.store.read, []
    monkeypatch.setattr(
        written.store, "read", lambda *a: held.append(stream.journal.lock._is_owned()) or read(*a)
    )
    stream.journal.catch_up()
    assert held == [False, False]
    store.records = 0
    assert stream.journal.refresh().state[:2] == written.journal.position.state[:2]
    assert (stream.status().level, store.records) == (written.status().level, 0)


@pytest.mark.parametrize(("rule", "words"), [("cutoff", "less the threshold, 0.5,"), ("lord", "above 0.5,")])
def test_the_comparison_names_the_threshold(trial, rule, words):
    patients = Scenario("linear", trial_rows=400).trial(np.random.default_rng(1))
    roles = {"treatment": "arm", "outcome": "y", "covariates": ["x1", "x2"]}
    stream = trial(rule=rule, model=screening.fit(patients, **roles, learner="linear", threshold=0.5))
    stream.decide("a", strong())
    assert words in stream.explain("a").comparison
