import json
import time

import pytest

import screening
from screening.service import access, tokens
from screening.service.config import BURST_SECONDS
from screening.stores import open_store
from tests.support.service import STREAM, STRONG, WEAK, WITHDRAWAL, bearer, new_token

CORRECTION = {"covariates": {"x1": 0.8}, "reason": "Mistyped"}
LIST = b"id,x1,x2\nnew,0.5,0.5\n"
# Each route, a body for it, and the status that it gives to north (a site), an auditor and an admin.
ROUTES = {
    ("GET", "/v1/me"): (None, 200, 200, 200),
    ("GET", "/v1/streams"): (None, 200, 200, 200),
    ("GET", "/v1/streams/{name}"): (None, 200, 200, 200),
    ("POST", "/v1/streams/{name}/candidates"): ({"id": "new", "covariates": STRONG}, 201, 403, 201),
    ("GET", "/v1/streams/{name}/decisions/{id}"): (None, 200, 200, 200),
    ("POST", "/v1/streams/{name}/decisions/{id}/notes"): (WITHDRAWAL, 201, 403, 201),
    ("POST", "/v1/streams/{name}/decisions/{id}/corrections"): (CORRECTION, 201, 403, 201),
    ("GET", "/v1/streams/{name}/corrections"): (None, 200, 200, 200),
    ("POST", "/v1/streams/{name}/corrections/{number}/approve"): (None, 403, 403, 200),
    ("POST", "/v1/streams/{name}/corrections/{number}/decline"): ({"reason": "No source"}, 403, 403, 200),
    ("GET", "/v1/streams/{name}/candidates"): (None, 200, 200, 200),
    ("GET", "/v1/streams/{name}/candidates.{suffix}"): (None, 200, 200, 200),
    ("GET", "/v1/streams/{name}/sites"): (None, 403, 200, 200),
    ("POST", "/v1/streams/{name}/uploads/check"): (LIST, 200, 403, 200),
    ("POST", "/v1/streams/{name}/uploads/decide"): (LIST, 200, 403, 200),
    ("POST", "/v1/streams/{name}/uploads/results.{suffix}"): (LIST, 200, 403, 200),
    ("GET", "/v1/streams/{name}/log"): (None, 403, 200, 200),
    ("GET", "/v1/streams/{name}/history"): (None, 403, 200, 200),
    ("GET", "/v1/streams/{name}/export"): (None, 403, 200, 200),
    ("POST", "/v1/streams/{name}/pause"): (None, 403, 403, 200),
    ("POST", "/v1/streams/{name}/resume"): (None, 403, 403, 200),
    ("POST", "/v1/streams/{name}/close"): (None, 403, 403, 200),
}
POSTS_THAT_READ = ("check", "results.{suffix}")
OPEN_ROUTES = ("/healthz", "/readyz", "/metrics")


def test_the_table_holds_every_route(api):
    described = api.get(None, "/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path, methods in described.items() for method in methods}
    assert routes == {*ROUTES, *(("GET", path) for path in OPEN_ROUTES)}


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_each_route_admits_its_roles_alone(api, stream, memory_url, method, path):
    body, *statuses = ROUTES[method, path]
    expected = dict(zip(["north", "auditor", "admin"], statuses, strict=True))
    api.tokens |= {
        "wrong": "scr_wrong",
        "revoked": new_token(memory_url, "revoked", "admin"),
        "elsewhere": new_token(memory_url, "elsewhere", "admin", "stage-3"),
    }
    tokens.revoke_token(open_store(memory_url), "revoked")
    api.submit("north", "N-1")
    number = api.ask("north", "N-1", WEAK).json()["number"]
    if path.endswith("resume"):
        stream.pause()

    writes = method == "POST" and not path.endswith(POSTS_THAT_READ)
    refused = {None: 401, "wrong": 401, "revoked": 401} | ({"elsewhere": 403} if "{name}" in path else {})
    for who, status in (refused | expected).items():
        before = stream.status().receipt
        if body is LIST:
            sent = {"content": LIST.replace(b"new", str(who).encode())}
        else:
            sent = {"json": body | {"id": who} if body and "id" in body else body}
        url = path.format(name="stage-2", id="N-1", number=number, suffix="csv")
        response = api.call(who, method, url, **sent)
        assert response.status_code == status, who
        assert (stream.status().receipt != before) == (writes and status < 300), who
        assert ("WWW-Authenticate" in response.headers) == (status == 401)
        assert response.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("path", [*OPEN_ROUTES, "/openapi.json", "/"])
def test_the_open_routes_answer_everyone(api, path):
    assert {api.get(who, path).status_code for who in (None, "north", "auditor", "admin")} == {200}


@pytest.mark.parametrize("header", [b"", b"Bearer", b"Bearer  ", b"Basic bm9ydGg=", b"Bearer \xff\xfe"])
def test_a_malformed_header_is_no_token(api, header):
    assert api.client.get("/v1/me", headers={"Authorization": header}).status_code == 401


def test_the_stored_hash_is_not_a_token(api, memory_url):
    stored = tokens.read_tokens(open_store(memory_url))[0].sha256
    assert api.client.get("/v1/me", headers=bearer(stored)).status_code == 401


def test_a_limited_token_cannot_tell_which_other_streams_exist(api, model, memory_url):
    screening.open_stream("stage-3", model=model, fdr=0.15, store=memory_url)
    api.tokens["east"] = new_token(memory_url, "east", "site", "stage-3")
    assert api.get("east", "/v1/streams").json() == [{"stream": "stage-3", "status": "open"}]
    assert api.get("east", STREAM).json() == api.get("east", "/v1/streams/absent").json()


def test_another_sites_candidate_looks_like_no_candidate(api):
    def tries():
        return (
            api.get("north", f"{STREAM}/decisions/s-1"),
            api.withdraw("north", "s-1"),
            api.ask("north", "s-1"),
        )

    before = tries()
    api.submit("south", "S-1")
    assert [(each.status_code, each.text) for each in tries()] == [(404, each.text) for each in before]


def test_a_site_cannot_test_guesses_at_another_sites_covariates(api):
    api.submit("south", "S-1", STRONG)
    right, wrong = api.submit("north", "S-1", STRONG), api.submit("north", "S-1", WEAK)
    assert (right.status_code, right.text) == (409, wrong.text)
    assert "south" not in right.text
    assert api.submit("admin", "S-1", STRONG).json()["actor"] == "south"


def test_what_a_site_can_read_does_not_change_with_other_sites_candidates(api):
    def seen():
        below = "", "/candidates", "/candidates?search=S", "/candidates.csv", "/corrections", "/decisions/N-1"
        return [api.get("north", path).text for path in ("/v1/streams", *(STREAM + each for each in below))]

    api.submit("north", "N-1")
    before = seen()
    for id in "S-1", "S-2":
        api.submit("south", id)
    assert {api.ask("south", "S-1", WEAK).status_code, api.withdraw("south", "S-2").status_code} == {201}
    assert seen() == before
    assert api.get("north", f"{STREAM}/candidates?site=south").status_code == 403
    assert json.loads(before[1]).keys() == {"stream", "status", "guarantee", "covariates"}


def test_a_site_is_not_shown_the_tie_breaker_or_the_wealth(api):
    answers = api.submit("north", "N-1").json(), api.get("north", f"{STREAM}/decisions/N-1").json()
    assert all("receipt" in answer and answer.keys().isdisjoint({"u", "wealth"}) for answer in answers)


@pytest.fixture
def clock(monkeypatch):
    """Moves the clock of admission, and no other."""

    class Clock:
        ahead_seconds = 0.0

        def monotonic(self):
            return time.monotonic() + self.ahead_seconds

    monkeypatch.setattr(access, "time", Clock())
    return access.time


def test_a_new_token_works_at_once_and_a_revoked_one_stops_within_the_stated_time(api, memory_url, clock):
    assert api.get("north", "/v1/me").status_code == 200
    api.tokens["east"] = new_token(memory_url, "east", "site")
    assert api.get("east", "/v1/me").json() == {"name": "east", "role": "site", "streams": []}
    tokens.revoke_token(open_store(memory_url), "east")
    clock.ahead_seconds += tokens.CACHE_SECONDS
    assert api.get("east", "/v1/me").status_code == 401


def test_a_token_stops_when_it_expires(api, memory_url, monkeypatch):
    api.tokens["ann"] = new_token(memory_url, "ann", "site", site="north", expires="2998-12-31")
    me = api.get("ann", "/v1/me").json()
    assert (me["site"], me["expires"]) == ("north", "2998-12-31T23:59:59.999Z")
    monkeypatch.setattr(tokens, "now", lambda: "2999-01-01T00:00:00.000Z")
    refused = api.submit("ann", "N-1")
    assert (refused.status_code, "has expired" in refused.text) == (401, True)
    assert api.submit("north", "N-1").status_code == 201


def test_a_rotated_token_keeps_its_candidates(api, memory_url):
    api.submit("north", "N-1")
    api.tokens["old"] = api.tokens["north"]
    api.tokens["north"] = tokens.create_token(open_store(memory_url), "north", "site", rotate=True)
    assert api.submit("north", "N-1").status_code == 200
    assert api.submit("old", "N-1").status_code == 401


def test_a_token_over_its_rate_waits_and_holds_up_no_other(stream, start_worker, memory_url, clock):
    api = start_worker(memory_url, rate=1).with_tokens()
    answers = [api.submit("north", f"N-{n}") for n in range(4 * BURST_SECONDS)]
    statuses = [answer.status_code for answer in answers]
    assert statuses[:BURST_SECONDS] == [201] * BURST_SECONDS
    assert answers[statuses.index(429)].headers["Retry-After"] == "1"
    assert stream.status().decided == statuses.count(201)
    assert api.submit("south", "S-1").status_code == 201
    clock.ahead_seconds += 1
    assert api.submit("north", "later").status_code == 201


def test_the_store_holds_no_secret(api, memory_url):
    stored = open_store(memory_url).get("tokens").decode()
    assert len(json.loads(stored)) == len(api.tokens)
    assert not any(secret.removeprefix("scr_") in stored for secret in api.tokens.values())
