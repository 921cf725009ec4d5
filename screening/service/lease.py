"""Leases in the store, which keep two servers from running one job at the same time."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from screening.errors import StoreError
from screening.stores.base import Store

LEASE_SECONDS = 30.0


@contextmanager
def lease(store: Store, name: str, seconds: float = LEASE_SECONDS) -> Iterator[bool]:
    """Whether this process got the lease. It is renewed during the block, and lapses if its holder dies."""
    key, holder = f"lease:{name}", secrets.token_hex(16).encode()
    if not store.swap(key, None, holder, seconds):
        yield False
        return
    released = threading.Event()

    def renew() -> None:
        while not released.wait(seconds / 3):
            with suppress(StoreError):
                store.swap(key, holder, holder, seconds)

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield True
    finally:
        released.set()
        renewer.join()
        with suppress(StoreError):
            store.swap(key, holder, None)
