import json

import pytest

from screening.service import tokens
from screening.stores import open_store
from tests.support.commands import run, table


@pytest.fixture(autouse=True)
def _store(sqlite_url, monkeypatch):
    monkeypatch.setenv("SCREENING_STORE", sqlite_url)
    monkeypatch.setattr(tokens, "CACHE_SECONDS", 0)


def create(*arguments, status=0):
    return run("token", "create", *arguments, "--role", "site", status=status)


def terms():
    last = json.loads(run("token", "list", "--json").stdout.splitlines()[-1])
    return last["site"], last["prefix"], last["expires"]


def test_create_prints_the_token_alone_and_list_never_shows_it(sqlite_url):
    created = run("token", "create", "north", "--role", "site", "--stream", "b", "--stream", "a")
    (secret,) = created.stdout.splitlines()
    assert tokens.read_tokens(open_store(sqlite_url))[0].sha256 == tokens.fingerprint(secret.encode())
    assert 'no stream "a" yet' in created.stderr
    run("token", "revoke", "north")
    listed = run("token", "list")
    (row,) = table(listed).to_dict("records")
    assert (row["name"], row["role"], row["streams"], row["revoked"][-1]) == ("north", "site", "a b", "Z")
    assert json.loads(run("token", "list", "--json").stdout) == row | {
        "streams": ["a", "b"],
        "prefix": None,
        "expires": None,
    }
    assert secret not in listed.output + created.stderr


def test_a_name_goes_to_no_second_holder_unless_rotated():
    run("token", "create", "north", "--role", "site", "--stream", "a")
    for _ in "live", "revoked":
        for name in "north", "NORTH":
            assert "--rotate" in run("token", "create", name, "--role", "site", status=2).stderr
        run("token", "revoke", "north")
    assert "keeps it" in run("token", "create", "north", "--role", "admin", "--rotate", status=2).stderr
    for _ in range(2):
        run("token", "create", "north", "--role", "site", "--rotate")
    listed = table(run("token", "list"))
    assert (listed["revoked"] == "").tolist() == [False, False, True]
    assert set(listed["streams"]) == {"a"}


@pytest.mark.parametrize(
    "arguments",
    [
        *([name] for name in ("a b", "=sum", "Monitor", "x" * 65)),
        ["north", "--stream", "{a}"],
        ["north", "--rotate"],
        *(["ann", "--site", site] for site in ("", "=1", "a\nb")),
        ["ann", "--prefix", "-N"],
        *(["ann", "--expires", date] for date in ("soon", "01/02/2999", "2999-02-30", "2020-01-01", "")),
    ],
)
def test_a_token_that_cannot_be_made_prints_nothing(arguments):
    assert run("token", "create", *arguments, "--role", "site", status=2).stdout == ""
    assert table(run("token", "list")).empty


def test_revoking_a_misspelt_name_fails():
    run("token", "create", "north", "--role", "site")
    assert "token list" in run("token", "revoke", "nroth", status=2).stderr


def test_rotating_keeps_the_site_the_prefix_and_the_expiry_unless_they_are_given():
    create("ann", "--site", "St Mary's", "--prefix", "M-", "--expires", "2999-12-31")
    create("ann", "--rotate")
    assert terms() == ("St Mary's", "M-", "2999-12-31T23:59:59.999Z")
    create("ann", "--rotate", "--prefix", "", "--expires", "2999-06-01T18:00+02:00")
    assert terms() == ("St Mary's", None, "2999-06-01T16:00:00.000Z")
    create("ann", "--rotate", "--expires", "never")
    assert terms() == ("St Mary's", None, None)


def test_an_expired_token_is_renewed_only_with_a_new_date(monkeypatch):
    create("ann", "--expires", "2998-12-31")
    monkeypatch.setattr(tokens, "now", lambda: "2999-01-01T00:00:00.000Z")
    assert "--expires" in create("ann", "--rotate", status=2).stderr
    create("ann", "--rotate", "--expires", "2999-01-01")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ann"], "belongs to a token"),
        (["south", "--site", "north"], "belongs to a token"),
        (["bob", "--site", "North"], 'spelt "north"'),
        (["north", "--site", "south"], "names a site"),
        (["bob", "--site", "ann"], "is a person"),
        (["ann", "--site", "south", "--rotate"], "would move too"),
    ],
)
def test_no_name_can_stand_for_two_people_or_two_sites(arguments, cause):
    create("ann", "--site", "north")
    create("south")
    assert cause in create(*arguments, status=2).stderr
    assert len(table(run("token", "list"))) == 2


def test_the_released_key_lists_a_token_with_terms_but_cannot_admit_it(sqlite_url):
    plain, bound = (create(*each).stdout.strip() for each in (["south"], ["ann", "--prefix", "N-"]))
    released = json.loads(open_store(sqlite_url).get("tokens"))
    assert [list(each) for each in released] == [
        ["name", "role", "streams", "sha256", "created", "revoked"]
    ] * 2
    hashes = [tokens.fingerprint(secret.encode()) for secret in (plain, bound)]
    assert [each["sha256"] in hashes for each in released] == [True, False]
    assert [each.sha256 for each in tokens.read_tokens(open_store(sqlite_url))] == hashes


@pytest.mark.parametrize(("key", "mend"), [("tokens", []), ("token-terms", ["--rotate"])])
def test_the_advice_for_an_unreadable_key_works(sqlite_url, key, mend):
    create("ann", "--site", "north")
    store = open_store(sqlite_url)
    store.swap(key, store.get(key), b"?")
    advice = run("token", "list", status=3).stderr
    assert ("Delete it" in advice, "--rotate" in advice) == (True, bool(mend))
    store.swap(key, b"?", None)
    secret = create("ann", "--site", "north", *mend).stdout.strip()
    (token,) = (each for each in tokens.read_tokens(store) if each.usable())
    assert (token.site, token.sha256) == ("north", tokens.fingerprint(secret.encode()))


def test_a_prefix_that_overlaps_another_sites_draws_a_warning():
    create("ann", "--site", "north", "--prefix", "N-")
    assert "Warning" not in create("bob", "--site", "north", "--prefix", "N-").stderr
    assert "Warning" not in create("wes", "--site", "northwest", "--prefix", "NW-").stderr
    assert 'overlaps "N-" of the site "north"' in create("sue", "--site", "south", "--prefix", "n -1").stderr
