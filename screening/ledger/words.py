"""What people type into a record: an id, who they are, or a reason."""

import getpass
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from screening.errors import InputError
from screening.tables.cells import parse_id

TEXT_LENGTH_MAX = 2000
_SPACES = re.compile(r"[\s\u200b\u2060\ufeff]")


class Actor(NamedTuple):
    """Who acts, for which site, and by what way: `http`, `command` or `library`."""

    name: str
    site: str | None = None
    via: str = "library"


def check_text(text: str, field: str, *, required: bool = True) -> str:
    """A user's words, fit to be kept for ever."""
    text = text.strip()
    if required and not text:
        raise InputError(f"--{field} is empty. The log needs it.", field=field)
    if len(text) > TEXT_LENGTH_MAX:
        raise InputError(f"--{field} is longer than {TEXT_LENGTH_MAX:,} characters. Shorten it.", field=field)
    if not text.isascii() and text != text.encode(errors="replace").decode():
        raise InputError(f"--{field} is not valid Unicode text. Type it again.", field=field)
    return text


@lru_cache(maxsize=256)
def check_actor(actor: Actor | str | None, site: str | None = None, via: str = "library") -> Actor:
    """The actor of that name, who by default is the user that is logged in."""
    if isinstance(actor, Actor):
        return actor
    name = _login_name() if actor is None else check_text(actor, "actor")
    return Actor(name, None if site is None else check_text(site, "site"), via)


def _login_name() -> str:
    try:
        return check_text(getpass.getuser(), "actor")
    except (KeyError, OSError, InputError):
        return "unknown"


def check_id(id: object) -> str:
    try:
        return parse_id(id)
    except InputError as error:
        raise InputError(f"id: {error} Correct it and submit the candidate again.", "id") from None


def id_key(format: int) -> Callable[[str], str]:
    """The function that gives an id's key. Ids with the same key are one id."""
    return fold_id if format > 1 else str


@lru_cache(maxsize=4096)  # An id is folded several times on its way into a log.
def fold_id(id: str) -> str:
    """What is left of an id without its letter case and spaces. Format 2 stores depend on this for good.

    >>> fold_id("N-002") == fold_id("n - 002"), fold_id("N-002") == fold_id("N002")
    (True, False)
    """
    if id.isascii():
        return id.lower().replace(" ", "")
    return unicodedata.normalize("NFC", _SPACES.sub("", id).casefold())
