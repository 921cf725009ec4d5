"""Access tokens. A token is a person at a site, and the store keeps its hash outside the chain.

The key `tokens` lists every token, in the fields that release 1.0 knows: one more would lock everyone out of
such a server. A token with a site, a prefix or an expiry keeps those and its hash under `token-terms`, and
has a reference in the place of its hash. So release 1.0, which would ignore the terms, never admits that
token, yet it can revoke it and cannot give its name away. Every change takes effect in one write.
"""

import hashlib
import re
import secrets
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time
from typing import Generic, Literal, TypeVar

from pydantic import TypeAdapter

from screening.errors import InputError, NotFoundError, StoreError
from screening.frozen import Frozen
from screening.ledger.records import now
from screening.ledger.settings import check_name
from screening.ledger.words import fold_id
from screening.monitor import ACTOR as MONITOR
from screening.stores.base import Store
from screening.tables.cells import fold, parse_id, quote

Role = Literal["site", "auditor", "admin"]

CACHE_SECONDS = 1.0
"""No server admits a request on a reading of the tokens that is older than this."""

_NAME = r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}"
_SITE = r"[^\W_][\w .'’@&()/-]{0,63}"
_REFERENCE = "terms:"
_SWAPS_MAX = 100


class _Entry(Frozen):
    """A revoked token is kept, so that its name, which the log holds, goes to nobody else."""

    name: str
    role: Role
    streams: tuple[str, ...]
    """The streams that it is limited to. None listed means all of them."""
    sha256: str
    created: str
    revoked: str | None = None


class _Terms(Frozen):
    sha256: str
    site: str
    """The token's own name, unless another was given."""
    prefix: str | None = None
    """What each id that it submits must start with."""
    expires: str | None = None


class Token(_Entry, _Terms):
    def covers(self, stream: str) -> bool:
        return not self.streams or stream in self.streams

    def expired(self) -> bool:
        return self.expires is not None and self.expires < now()

    def usable(self) -> bool:
        return not self.revoked and not self.expired()


Item = TypeVar("Item")


class _Key(Generic[Item]):
    """A list that the store keeps under one key."""

    def __init__(self, name: str, items: TypeAdapter[list[Item]], mend: str) -> None:
        self._name, self._items, self._mend = name, items, mend

    def read(self, store: Store) -> list[Item]:
        return self._parse(store, store.get(self._name))

    def change(self, store: Store, change: Callable[[list[Item]], list[Item]]) -> None:
        for _ in range(_SWAPS_MAX):
            old = store.get(self._name)
            if store.swap(self._name, old, self._items.dump_json(change(self._parse(store, old)))):
                return
        raise StoreError(f"{store.location}: other commands keep changing the tokens. Try again.")

    def _parse(self, store: Store, data: bytes | None) -> list[Item]:
        try:
            return self._items.validate_json(data or b"[]")
        except ValueError:
            raise StoreError(
                f'{store.location}: the key "{self._name}" cannot be read. Delete it (in Redis it is '
                f"PREFIX:key:{self._name}, and in SQLite a row of the table keys). {self._mend}"
            ) from None


_ENTRIES = _Key("tokens", TypeAdapter(list[_Entry]), "Then create every token again, under its old name.")
_TERMS = _Key(
    "token-terms",
    TypeAdapter(list[_Terms]),
    "Then give each token its --site, --prefix and --expires again, with --rotate.",
)


def fingerprint(secret: bytes) -> str:
    """A secret is 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret).hexdigest()


def read_tokens(store: Store) -> list[Token]:
    return _with_terms(store, _ENTRIES.read(store))


def create_token(
    store: Store,
    name: str,
    role: Role,
    streams: Sequence[str] = (),
    *,
    site: str | None = None,
    prefix: str | None = None,
    expires: str | None = None,
    rotate: bool = False,
) -> str:
    """Return the secret, which is kept nowhere. A rotated token keeps whatever is not given again.

    An empty `prefix` lifts the one that it had, and `expires="never"` its expiry.
    """
    _check_name(name)
    limits = tuple(sorted(set(map(check_name, streams))))
    given = {
        term: check(value)
        for term, value, check in (
            ("site", site, _check_site),
            ("prefix", prefix, _check_prefix),
            ("expires", expires, _check_expiry),
        )
        if value is not None
    }
    secret = f"scr_{secrets.token_urlsafe(32)}"
    plain = _Terms(sha256=fingerprint(secret.encode()), site=name)

    def add(entries: list[_Entry]) -> list[_Entry]:
        tokens = _with_terms(store, entries)
        last = next((token for token in reversed(tokens) if token.name.lower() == name.lower()), None)
        _check_successor(last, name, role, rotate)
        kept = last.model_dump(include={"site", "prefix", "expires"}) if last else {}
        terms = plain.model_copy(update=kept | given)
        _check_membership(tokens, name, terms.site)
        if last and last.expired() and expires is None:
            raise InputError(f'The token "{name}" has expired. Give a new date with --expires, or "never".')
        if terms != plain:
            # Terms that no entry refers to admit nobody, so they can safely be written first.
            _TERMS.change(store, lambda known: [*known, terms])
        new = _Entry(
            name=name,
            role=role,
            streams=limits or (last.streams if last else ()),
            sha256=plain.sha256 if terms == plain else _REFERENCE + plain.sha256,
            created=now(),
        )
        return [*_without(entries, name), new]

    _ENTRIES.change(store, add)
    return secret


def revoke_token(store: Store, name: str) -> None:
    def revoke(entries: list[_Entry]) -> list[_Entry]:
        if all(entry.name != name for entry in entries):
            raise _unknown(name)
        return _without(entries, name)

    _ENTRIES.change(store, revoke)


def check_spelling(tokens: list[Token], site: str) -> None:
    for other in tokens:
        if fold(other.site) == fold(site) and other.site != site:
            raise InputError(f'The site is spelt "{other.site}". Give --site "{other.site}" to join it.')


def rivals(tokens: list[Token], name: str) -> list[Token]:
    """The usable tokens of other sites whose prefix allows some of the ids that this one's does."""
    prefixed = {each.name: (each, fold_id(each.prefix)) for each in tokens if each.prefix and each.usable()}
    if name not in prefixed:
        return []
    token, own = prefixed[name]
    return [
        other
        for other, theirs in prefixed.values()
        if other.site != token.site
        and (own.startswith(theirs) or theirs.startswith(own))
        and (not token.streams or any(map(other.covers, token.streams)))
    ]


def _check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name):
        raise InputError(
            f"{quote(name)} cannot name a token. Use up to 64 letters, digits, dots, hyphens, underscores "
            "and @, starting with a letter or a digit."
        )
    if name.lower() == MONITOR:
        raise InputError(f'The log keeps the name "{MONITOR}" for drift alarms. Choose another.')


def _check_site(site: str) -> str:
    if not re.fullmatch(_SITE, site := site.strip()):
        raise InputError(
            f"--site: {quote(site)} cannot name a site. Use up to 64 letters, digits, spaces, dots and "
            "hyphens, starting with a letter or a digit."
        )
    return site


def _check_prefix(prefix: str) -> str | None:
    try:
        return parse_id(prefix) if prefix.strip() else None
    except InputError as error:
        raise InputError(f"--prefix: no id can start with {quote(prefix)}. {error} Choose another.") from None


def _check_expiry(text: str) -> str | None:
    """The last moment of use, as the log writes a time. A date lasts to the end of its day in UTC."""
    if (text := text.strip()).lower() == "never":
        return None
    try:
        is_date = len(text) <= len("2030-12-31")
        end = (
            datetime.combine(date.fromisoformat(text), time.max) if is_date else datetime.fromisoformat(text)
        )
        end = end.astimezone(UTC).replace(tzinfo=None) if end.tzinfo else end
    except (ValueError, OverflowError):
        raise InputError(
            f"--expires: {quote(text)} is not a date. Write it as 2030-12-31, or with a time as "
            "2030-12-31T18:00+01:00."
        ) from None
    expires = f"{end.isoformat(timespec='milliseconds')}Z"
    if expires < now():
        raise InputError(
            f"--expires: {quote(text)} has passed, so the token would never work. Give a later one."
        )
    return expires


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


def _check_membership(tokens: list[Token], name: str, site: str) -> None:
    """A record may hold a person's name and no site. So no name may stand for two sites, now or later."""
    check_spelling([other for other in tokens if other.name != name], site)
    for other in tokens:
        if other.name == name:
            if other.site not in (name, site):
                raise InputError(
                    f'"{name}" belongs to the site "{other.site}", whose candidates would move too. '
                    "Choose another name for the other site."
                )
        elif fold(other.site) == fold(name) and other.site != site:
            raise InputError(
                f'"{other.site}" names a site, so nobody at another can have it. Choose another.'
            )
    # A token that was a site of its own may have joined another since, so the latest one counts.
    namesake = next((each for each in reversed(tokens) if fold(each.name) == fold(site)), None)
    if namesake and namesake.name != name and namesake.site != site:
        raise InputError(f'--site: "{namesake.name}" is a person at the site "{namesake.site}". Name a site.')


def _unknown(name: str) -> NotFoundError:
    return NotFoundError(f"There is no token named {quote(name)}. `screening token list` shows the names.")


def _without(entries: list[_Entry], name: str) -> list[_Entry]:
    return [
        entry.model_copy(update={"revoked": now()}) if entry.name == name and not entry.revoked else entry
        for entry in entries
    ]


def _with_terms(store: Store, entries: list[_Entry]) -> list[Token]:
    refers = any(entry.sha256.startswith(_REFERENCE) for entry in entries)
    terms = {_REFERENCE + each.sha256: dict(each) for each in _TERMS.read(store)} if refers else {}
    return [
        Token.model_validate({"site": entry.name} | dict(entry) | terms.get(entry.sha256, {}))
        for entry in entries
    ]
