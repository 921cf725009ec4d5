"""What people type into a record: an id, an actor's name or a reason."""

import getpass
from functools import cache

from screening.errors import InputError
from screening.tables.cells import parse_id

TEXT_LENGTH_MAX = 2000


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


def actor_name(actor: str | None) -> str:
    return _login_name() if actor is None else check_text(actor, "actor")


@cache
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
