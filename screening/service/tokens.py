"""Access tokens. The store keeps their hashes under one key, outside the chain."""

import hashlib
import re
import secrets
from collections.abc import Callable, Sequence
from typing import Literal

from pydantic import TypeAdapter

from screening.errors import InputError, NotFoundError, StoreError
from screening.frozen import Frozen
from screening.ledger.records import now
from screening.ledger.settings import check_name
from screening.monitor import ACTOR as MONITOR
from screening.stores.base import Store
from screening.tables.cells import quote

Role = Literal["site", "auditor", "admin"]

CACHE_SECONDS = 1.0
"""No server admits a request on a reading of the tokens that is older than this."""

_KEY = "tokens"
_NAME = r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}"
_SWAPS_MAX = 100


class Token(Frozen):
    """A revoked token is kept, so that its name, which the log holds, goes to nobody else."""

    name: str
    role: Role
    streams: tuple[str, ...]
    """The streams that it is limited to. None listed means all of them."""
    sha256: str
    created: str
    revoked: str | None = None

    def covers(self, stream: str) -> bool:
        return not self.streams or stream in self.streams


_TOKENS = TypeAdapter(list[Token])


def fingerprint(secret: bytes) -> str:
    """A secret is 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret).hexdigest()


def read_tokens(store: Store) -> list[Token]:
    return _parse(store, store.get(_KEY))


def create_token(
    store: Store, name: str, role: Role, streams: Sequence[str] = (), *, rotate: bool = False
) -> str:
    """Return the secret, which is kept nowhere. A rotated token keeps its streams unless others are given."""
    if not re.fullmatch(_NAME, name):
        raise InputError(
            f"{quote(name)} cannot name a token. Use up to 64 letters, digits, dots, hyphens, underscores "
            "and @, starting with a letter or a digit."
        )
    if name.lower() == MONITOR:
        raise InputError(f'The log keeps the name "{MONITOR}" for drift alarms. Choose another.')
    limits = tuple(sorted(set(map(check_name, streams))))
    secret = f"scr_{secrets.token_urlsafe(32)}"

    def add(tokens: list[Token]) -> list[Token]:
        last = next((token for token in reversed(tokens) if token.name.lower() == name.lower()), None)
        _check_successor(last, name, role, rotate)
        new = Token(
            name=name,
            role=role,
            streams=limits or (last.streams if last else ()),
            sha256=fingerprint(secret.encode()),
            created=now(),
        )
        return [*_without(tokens, name), new]

    _change(store, add)
    return secret


def revoke_token(store: Store, name: str) -> None:
    def revoke(tokens: list[Token]) -> list[Token]:
        if all(token.name != name for token in tokens):
            raise _unknown(name)
        return _without(tokens, name)

    _change(store, revoke)


def _check_successor(last: Token | None, name: str, role: Role, rotate: bool) -> None:
    if last is None:
        if rotate:
            raise _unknown(name)
    elif not rotate or last.name != name:
        raise InputError(
            f'The name "{last.name}" {"belonged to a revoked" if last.revoked else "belongs to a"} token, '
            "and whoever holds a name sees its candidates. Choose another name for another holder, or give "
            "that name with --rotate for the same one."
        )
    elif last.role != role:
        raise InputError(
            f'The token "{name}" has the role {last.role}, and --rotate keeps it. '
            "Choose another name for another role."
        )


def _unknown(name: str) -> NotFoundError:
    return NotFoundError(f"There is no token named {quote(name)}. `screening token list` shows the names.")


def _without(tokens: list[Token], name: str) -> list[Token]:
    return [
        token.model_copy(update={"revoked": now()}) if token.name == name and not token.revoked else token
        for token in tokens
    ]


def _change(store: Store, change: Callable[[list[Token]], list[Token]]) -> None:
    for _ in range(_SWAPS_MAX):
        old = store.get(_KEY)
        if store.swap(_KEY, old, _TOKENS.dump_json(change(_parse(store, old)))):
            return
    raise StoreError(f"{store.location}: other commands keep changing the tokens. Try again.")


def _parse(store: Store, data: bytes | None) -> list[Token]:
    try:
        return _TOKENS.validate_json(data or b"[]")
    except ValueError:
        raise StoreError(
            f'{store.location}: the key "{_KEY}" cannot be read. Delete it, and create the tokens again.'
        ) from None
