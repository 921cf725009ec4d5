"""Who is calling, whether they may, and whether they call too often."""

import asyncio
import math
import time
from collections.abc import Callable, Collection

from starlette.requests import Request

from screening.service.config import BURST_SECONDS
from screening.service.refusals import CALLER, Refusal
from screening.service.tokens import CACHE_SECONDS, Role, Token, fingerprint


class Caller(Token):
    """A token that was admitted."""

    sites: frozenset[str] | None
    """Whose candidates it sees, or None for everyone's. See `names_of`."""

    def sees(self, site: str) -> bool:
        return self.sites is None or site in self.sites


class Admission:
    """Admits requests from a recent reading of the tokens, so that most cost no round trip to the store."""

    def __init__(self, read_tokens: Callable[[], list[Token]], rate: int) -> None:
        self._read_tokens, self._rate = read_tokens, rate
        self._tokens: dict[str, Caller] = {}
        self._names: dict[str, frozenset[str]] = {}
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None
        self._busy_until: dict[str, float] = {}

    async def admit(self, request: Request, roles: Collection[Role]) -> Caller:
        """The caller's token, if it has one of `roles` and covers the stream that the path names."""
        token = await self._identify(request)
        request.scope[CALLER] = token
        self._count(token)
        if token.role not in roles:
            message = f"This needs the role {' or '.join(roles)}, and the token's role is {token.role}."
            raise Refusal(403, "forbidden", message)
        stream = request.path_params.get("name")
        if stream is not None and not token.covers(stream):
            raise Refusal(403, "forbidden", f"The token is limited to: {', '.join(token.streams)}.")
        return token

    def names_of(self, site: str) -> frozenset[str]:
        """A site's name and its people's: a record of format 1, or by `--actor`, names only a person."""
        return self._names.get(site, frozenset([site]))

    async def _identify(self, request: Request) -> Caller:
        header = next((value for name, value in request.scope["headers"] if name == b"authorization"), b"")
        scheme, _, secret = header.partition(b" ")
        if scheme.lower() != b"bearer" or not secret:
            raise Refusal(401, "unauthorized", "Send a token, in the header Authorization: Bearer TOKEN.")
        sha256, now = fingerprint(secret.strip()), time.monotonic()
        # A token that is not known may have been created a moment ago.
        oldest = now - CACHE_SECONDS if sha256 in self._tokens else now
        while self._read_at < oldest:
            await asyncio.shield(self._read())
        if now - self._read_at > CACHE_SECONDS / 2:
            self._read()
        if sha256 not in self._tokens:
            raise Refusal(401, "unauthorized", "The token is unknown or revoked. Ask an admin for a new one.")
        token = self._tokens[sha256]
        if token.expired():
            raise Refusal(401, "unauthorized", "The token has expired. Ask an admin for a new one.")
        return token

    def _read(self) -> asyncio.Task[None]:
        """The one reading under way, however many requests wait for it."""

        async def read() -> None:
            started = time.monotonic()
            tokens = await asyncio.to_thread(self._read_tokens)
            self._names = _names_by_site(tokens)
            self._tokens = {
                token.sha256: Caller(
                    **dict(token), sites=self._names[token.site] if token.role == "site" else None
                )
                for token in tokens
                if not token.revoked
            }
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


def _names_by_site(tokens: list[Token]) -> dict[str, frozenset[str]]:
    names: dict[str, set[str]] = {}
    for token in tokens:
        names.setdefault(token.site, {token.site}).add(token.name)
    return {site: frozenset(each) for site, each in names.items()}
