"""The stores. A URL's scheme picks one, and only that one's module is imported."""

import os

from screening.errors import InputError
from screening.stores.base import Store

DEFAULT_URL = "sqlite:///screening.db"


def open_store(url: str | None = None, *, create: bool = True) -> Store:
    """Connect to the store at `url`, else at `SCREENING_STORE`, else in the working folder.

    With `create=False`, a SQLite file that does not exist is a `NotFoundError`.

    >>> open_store("memory://example").streams()
    []
    """
    if url is None:
        url = os.environ.get("SCREENING_STORE") or DEFAULT_URL
    scheme, separator, rest = url.strip().partition("://")
    match scheme.lower() if separator else None:
        case "memory":
            from screening.stores.memory import MemoryStore

            return MemoryStore.shared(rest)
        case "sqlite":
            from screening.stores.sqlite.database import path_of
            from screening.stores.sqlite.store import SQLiteStore

            return SQLiteStore(path_of(rest), create=create)
        case "redis" | "rediss" | "redis+sentinel" | "rediss+sentinel" | "redis+cluster" | "rediss+cluster":
            from screening.stores.redis.store import RedisStore
            from screening.stores.redis.url import parse_url

            return RedisStore(parse_url(scheme.lower(), rest))
    # The URL is not quoted, because a mistyped one can hold a password anywhere.
    raise InputError(
        "The store's URL (--store or SCREENING_STORE) does not start with a known scheme. "
        "Write sqlite:///PATH for a file, redis://HOST:PORT, rediss://, redis+sentinel:// or "
        "redis+cluster:// for Redis, or memory:// in the library."
    )
