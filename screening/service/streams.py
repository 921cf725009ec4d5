"""One process's connection to the store, and its hold on each stream."""

import threading

from screening.errors import InputError, LostTailError, NotFoundError, StoreError
from screening.ledger.position import Position
from screening.ledger.settings import check_name
from screening.service.backups import Backups, backed_up
from screening.service.config import Config
from screening.service.witness import Witness, witnessed
from screening.stores import open_store
from screening.stores.base import Store
from screening.streams.stream import Stream
from screening.tables.cells import quote


class Served:
    """A stream that checks the store against all that this server has seen of it, its backups included."""

    def __init__(self, store: Store, name: str, config: Config) -> None:
        self.stream = Stream(store, name)
        self.backups = Backups(config.backup_dir, store, name)
        self.backups.refuse_if_lost()
        self.witness = Witness(config.run_dir, self.stream.journal)
        self.stream.journal.expect(self.backups.latest())

    def refresh(self) -> Position:
        with self.witness.turn():
            return self.stream.journal.refresh()


class Streams:
    """Connects on first use, so that a process can start while the store is down. Every method may block."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._store: Store | None = None
        self._served: dict[str, Served] = {}
        self._lock = threading.Lock()

    @property
    def store(self) -> Store:
        if self._store is None:
            try:
                store = open_store(self._config.store, create=False)
            except InputError as error:
                # The server checked the URL when it started, so this is no caller's fault.
                raise StoreError(str(error)) from None
            with self._lock:
                if self._store is None:
                    self._store = store
            if self._store is not store:
                store.close()
        return self._store

    def names(self) -> list[str]:
        """Those that the store has, and those that it should have."""
        expected = [*witnessed(self._config.run_dir), *backed_up(self._config.backup_dir).values()]
        return sorted({*self.store.streams(), *filter(_is_name, expected)})

    def get(self, name: str) -> Served:
        if name not in self._served:
            store = self.store
            if not _is_name(name):
                raise self._missing(name)
            if store.head(name) is None:
                Backups(self._config.backup_dir, store, name).refuse_if_lost()
                raise self._missing(name)
            with self._lock:
                if name not in self._served:
                    self._served[name] = self._load(store, name)
        return self._served[name]

    def close(self) -> None:
        for served in self._served.values():
            served.witness.close()
        if self._store is not None:
            self._store.close()

    def _load(self, store: Store, name: str) -> Served:
        try:
            return Served(store, name, self._config)
        except (InputError, OSError) as error:
            raise StoreError(f'Stream "{name}" cannot be served: {error}') from None

    def _missing(self, name: str) -> Exception:
        if name in witnessed(self._config.run_dir):
            return LostTailError(
                f'{self.store.location} has lost the whole of stream "{name}", which this server has served. '
                "Run `screening restore` on its latest export. If it is meant to be gone, restart the server."
            )
        return NotFoundError(f"There is no stream {quote(name)}. GET /v1/streams lists them.")


def _is_name(name: str) -> bool:
    try:
        return bool(check_name(name))
    except InputError:
        return False
