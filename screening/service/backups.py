"""One stream's folder of exports. Each file is named by the receipt of its last record."""

import re
from pathlib import Path

from screening.ledger import logfile
from screening.ledger.records import START, Receipt, digest
from screening.stores.base import Store

_FILE = re.compile(r"([0-9]{12})-([0-9a-f]{64})\.jsonl")
_FOLDER = re.compile(r"(.+)-[0-9a-f]{12}")


def strays(backup_dir: Path, store: Store) -> list[Path]:
    """The latest backup of each stream that the store lacks, or whose name another stream has taken."""
    held = {Backups(backup_dir, store, stream).folder for stream in store.streams()}
    latest = {
        path.parent: path
        for path in sorted(backup_dir.glob("*/*.jsonl"))
        if _FOLDER.fullmatch(path.parent.name) and _FILE.fullmatch(path.name)
    }
    return [path for folder, path in latest.items() if folder not in held]


class Backups:
    def __init__(self, backup_dir: Path, store: Store, stream: str) -> None:
        self._store, self._stream = store, stream
        # The opening record's hash sets apart another stream that had this name in another store.
        opening = digest(b"".join(store.read(stream, 1, 1)))
        self.folder = backup_dir / f"{stream}-{opening[:12]}"

    def receipts(self) -> list[Receipt]:
        """Oldest first."""
        matches = (_FILE.fullmatch(path.name) for path in self.folder.glob("*.jsonl"))
        return sorted(Receipt(int(match[1]), match[2]) for match in matches if match)

    def latest(self) -> Receipt:
        return max(self.receipts(), default=START)

    def path(self, receipt: Receipt) -> Path:
        return self.folder / f"{receipt.seq:012}-{receipt.hash}.jsonl"

    def write(self) -> Receipt:
        """Export the stream. Only one process may do so at a time."""
        self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        for abandoned in self.folder.glob(".unfinished*.part"):
            abandoned.unlink()
        unfinished = self.folder / "unfinished"
        try:
            receipt = logfile.export(self._store, self._stream, unfinished, force=True)
            unfinished.replace(self.path(receipt))
        finally:
            unfinished.unlink(missing_ok=True)
        return receipt

    def prune(self, kept: int) -> None:
        for receipt in self.receipts()[:-kept]:
            self.path(receipt).unlink(missing_ok=True)
