"""Who is calling, whether they may, and whether they call too often."""

import asyncio
import math
import time
from collections.abc import Callable, Collection

from starlette.requests import Request

from screening.ledger.words import Actor
from screening.service.config import BURST_SECONDS
from screening.service.refusals import CALLER, Refusal
from screening.service.tokens import CACHE_SECONDS, Role, Token, fingerprint
from screening.tables.cells import quote


class Sites:
    """Who belongs where. A record of format 1, or one made with `--actor`, has a person in a site's place."""

    def __init__(self, tokens: list[Token]) -> None:
        self._site_of = {token.name: token.site for token in tokens}

    def of(self, name: str) -> str:
        """The site that a record's site or person stands for."""
        return self._site_of.get(name, name)

    def names(self, site: str) -> set[str]:
        """All that stands for this site in records."""
        return {name for name in (site, *self._site_of) if self.of(name) == site}


class Caller:
    """An admitted token, and what its holder may see and do."""

    def __init__(self, token: Token, sites: Sites) -> None:
        self.token, self.sites, self.role = token, sites, token.role
        self.actor = Actor(token.name, token.site, "http")

    def sees(self, site: str) -> bool:
        return self.role != "site" or self.sites.of(site) == self.token.site

    def visible(self, site: str | None) -> set[str] | None:
        """The names to filter a list by, when `site` or none is asked for. None lets everyone through."""
        if site is None:
            return self.sites.names(self.token.site) if self.role == "site" else None
        if not self.sees(site):
            raise Refusal(
                403, "forbidden", "A site's token lists its own site alone. Leave `site` out.", "site"
            )
        return self.sites.names(site)

    def wrong_prefix(self, id: str, id_key: Callable[[str], str]) -> str | None:
        """Why the holder cannot submit this id, if they cannot."""
        prefix = self.token.prefix
        if prefix is None or id_key(id).startswith(id_key(prefix)):
            return None
        return f"The id {quote(id)} does not start with your prefix, {quote(prefix)}. Check the id."


class Admission:
    """Admits requests from a recent reading of the tokens, so that most cost no round trip to the store."""

    def __init__(self, read_tokens: Callable[[], list[Token]], rate: int) -> None:
        self._read_tokens, self._rate = read_tokens, rate
        self._callers: dict[str, Caller] = {}
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None
        self._busy_until: dict[str, float] = {}

    async def admit(self, request: Request, roles: Collection[Role]) -> Caller:
        """The caller, if their token has one of `roles` and covers the stream that the path names."""
        caller = await self._identify(request)
        token = request.scope[CALLER] = caller.token
        self._count(token)
        if token.role not in roles:
            message = f"This needs the role {' or '.join(roles)}, and the token's role is {token.role}."
            raise Refusal(403, "forbidden", message)
        stream = request.path_params.get("name")
        if stream is not None and not token.covers(stream):
            raise Refusal(403, "forbidden", f"The token is limited to: {', '.join(token.streams)}.")
        return caller

    async def _identify(self, request: Request) -> Caller:
        header = next((value for name, value in request.scope["headers"] if name == b"authorization"), b"")
        scheme, _, secret = header.partition(b" ")
        if scheme.lower() != b"bearer" or not secret:
            raise Refusal(401, "unauthorized", "Send a token, in the header Authorization: Bearer TOKEN.")
        sha256, now = fingerprint(secret.strip()), time.monotonic()
        # A token that is not known may have been created a moment ago.
        oldest = now - CACHE_SECONDS if sha256 in self._callers else now
        while self._read_at < oldest:
            await asyncio.shield(self._read())
        if now - self._read_at > CACHE_SECONDS / 2:
            self._read()
        if sha256 not in self._callers:
            raise Refusal(401, "unauthorized", "The token is unknown or revoked. Ask an admin for a new one.")
        caller = self._callers[sha256]
        if caller.token.expired():
            raise Refusal(401, "unauthorized", "The token has expired. Ask an admin for a new one.")
        return caller

    def _read(self) -> asyncio.Task[None]:
        """The one reading under way, however many requests wait for it."""

        async def read() -> None:
            started = time.monotonic()
            tokens = await asyncio.to_thread(self._read_tokens)
            sites = Sites(tokens)
            self._callers = {token.sha256: Caller(token, sites) for token in tokens if not token.revoked}
            self._read_at = started

        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(read())
            # Nobody awaits a reading made ahead of need. If it fails, the next one reports the cause.
            self._reading.add_done_callback(lambda task: task.cancelled() or task.exception())
        return self._reading

    def _count(self, token: Token) -> None:
        """The generic cell rate algorithm: each request books the next free 1/rate of a second."""
        now = time.monotonic()
        booked = max(self._busy_until.get(token.name, now), now) + 1 / self._rate
        if booked - now > BURST_SECONDS:
            message = (
                f"The token sent more than {self._rate:,} requests a second. Wait, then send this again."
            )
            raise Refusal(429, "too_many_requests", message)
        self._busy_until[token.name] = booked
