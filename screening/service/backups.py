"""One stream's folder of exports. Each file is named by the receipt of its last record."""

import re
from contextlib import suppress
from pathlib import Path

from screening.errors import LostTailError, ScreeningError, VerificationError
from screening.ledger import logfile
from screening.ledger.reading import holds, require_head
from screening.ledger.records import START, Receipt, digest
from screening.stores.base import DAMAGE_MEND, Store
from screening.streams.replay import replay
from screening.tables.atomic import sync_folder

_SOUND, _DAMAGED = ".jsonl", ".damaged"
_FILE = re.compile(r"([0-9]{12})-([0-9a-f]{64})(\.jsonl|\.damaged)")
_FOLDER = re.compile(r"(.+)-[0-9a-f]{12}")


def backed_up(backup_dir: Path) -> dict[Path, str]:
    """Each folder that holds an export, and the name of its stream."""
    folders = (_FOLDER.fullmatch(folder.name) for folder in sorted(backup_dir.glob("*")))
    return {backup_dir / match[0]: match[1] for match in folders if match and _exports(backup_dir / match[0])}


def _exports(folder: Path) -> dict[Path, Receipt]:
    """Oldest first."""
    matches = (_FILE.fullmatch(path.name) for path in sorted(folder.glob("*")))
    return {folder / match[0]: Receipt(int(match[1]), match[2]) for match in matches if match}


class Backups:
    """Only one process may `update` at a time."""

    def __init__(self, backup_dir: Path, store: Store, stream: str) -> None:
        self._store, self._stream = store, stream
        # The opening record's hash sets apart another stream that had this name.
        opening = digest(b"".join(store.read(stream, 1, 1)))
        self.folder = backup_dir / f"{stream}-{opening[:12]}"

    def refuse_if_lost(self) -> None:
        """Backups under another opening record show that the stream has vanished, or was opened again."""
        for folder, stream in backed_up(self.folder.parent).items():
            if stream == self._stream and folder != self.folder:
                newest = max(_exports(folder), key=lambda path: (path.suffix == _SOUND, path))
                raise LostTailError(
                    f'{self._store.location} lacks the stream "{stream}" that {newest} is a backup of, so '
                    "nobody is decided under that name: the same patients could be decided twice. Check "
                    "--store. If it was lost, stop the servers before `screening restore`, and follow "
                    '"A lost tail" in docs/manual/operations.md: a backup lacks the decisions made since. If '
                    f"it is meant to be gone or replaced, move {folder} out of --backup-dir, and keep it."
                )

    def latest(self) -> Receipt:
        """The last record that is known to have been stored. A damaged export is evidence of that too."""
        return max(_exports(self.folder).values(), default=START)

    def update(self, receipt: Receipt, kept: int) -> Path:
        """See to a file that reaches `receipt` and replays. Only then are older ones deleted."""
        path = self._path(receipt, _SOUND)
        with suppress(ScreeningError):
            replay(path, expect=str(receipt))
            return path
        path = self._write()
        self._prune(path, kept)
        return path

    def _write(self) -> Path:
        self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        for abandoned in self.folder.glob(".unfinished*.part"):
            abandoned.unlink()
        unfinished = self.folder / "unfinished"
        try:
            receipt = logfile.export(self._store, self._stream, unfinished, force=True)
            try:
                replay(unfinished)
            except VerificationError as error:
                path = self._keep(unfinished, receipt, _DAMAGED)
                # Each retry adds one. The first has the least damage, and the last the most records.
                for between in self._files(_DAMAGED)[1:-1]:
                    between.unlink()
                cause = str(error).replace(str(unfinished), str(path))
                message = f"The export does not replay, so no backup was deleted. {cause} {DAMAGE_MEND}"
                raise VerificationError(message, error.seq) from None
            return self._keep(unfinished, receipt, _SOUND)
        finally:
            unfinished.unlink(missing_ok=True)

    def _keep(self, unfinished: Path, receipt: Receipt, suffix: str) -> Path:
        path = unfinished.replace(self._path(receipt, suffix))
        sync_folder(self.folder)
        return path

    def _prune(self, replayed: Path, kept: int) -> None:
        """A file with records that the log lacks is their only copy, and stays."""
        head, receipts = require_head(self._store, self._stream), _exports(self.folder)
        for path in self._files(_SOUND)[:-kept]:
            if path < replayed and holds(self._store, self._stream, head, receipts[path]):
                path.unlink(missing_ok=True)

    def _files(self, suffix: str) -> list[Path]:
        return [path for path in _exports(self.folder) if path.suffix == suffix]

    def _path(self, receipt: Receipt, suffix: str) -> Path:
        return self.folder / f"{receipt.seq:012}-{receipt.hash}{suffix}"
