"""A file appears whole or not at all, and replaces another only when the user said so."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from screening.errors import InputError
from screening.tables.limits import MAX_SHEET_ROWS

_READ_ONLY_SUFFIXES = (".xls", ".xlsb", ".xlsm", ".ods", ".sas7bdat", ".xpt", ".dta", ".sav", ".rds")
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


def check_writable(path: str | os.PathLike[str], force: bool, rows: int = 0) -> None:
    """Refuse a path that a later write would fail on. Call this before work that cannot be undone.

    `rows` is the length of the table to be written, once that is known.
    """
    path = Path(path)
    if path.suffix.lower() == ".xlsx" and rows > MAX_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds at most {MAX_SHEET_ROWS:,} rows, and the result would have {rows:,}. "
            "Write .csv or .parquet."
        )
    if path.suffix.lower() in _READ_ONLY_SUFFIXES:
        raise InputError(f"{path}: {path.suffix} files cannot be written. For a table, use .csv or .xlsx.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if _is_stream(path):
            return
        if _is_database(path):
            raise InputError(
                f"{path} is a SQLite database, and no store is ever replaced. Name another file."
            )
        if os.path.lexists(path) and not force:
            raise _exists(path)
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Create it first.")
        # Only trying tells the truth about access lists, read-only mounts and network shares.
        probe = _temporary_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def atomic_write(path: str | os.PathLike[str], force: bool, *, private: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the name `path`, durably, if the block ends without an error.

    Only its owner can read a `private` one.
    """
    path = Path(path)
    check_writable(path, force)
    try:
        if _is_stream(path):
            with path.open("wb") as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(path)), force, private) as file:
                yield file
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def _replacing(target: Path, force: bool, private: bool) -> Iterator[BinaryIO]:
    temporary = _temporary_beside(target)
    try:
        with open(temporary, "xb", opener=partial(os.open, mode=0o600 if private else 0o666)) as file:
            if not private:
                # Results hold patient data, so a file that was private stays private.
                with suppress(OSError):
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        if force:
            temporary.replace(target)
        else:
            _take_free_name(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(target.parent)


def _take_free_name(temporary: Path, target: Path) -> None:
    """Unlike a rename, a hard link fails if another process took the name meanwhile."""
    try:
        try:
            os.link(temporary, target)
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            # A memory stick or a network share: claim the name, then move in.
            target.touch(exist_ok=False)
            temporary.replace(target)
    except FileExistsError:
        raise _exists(target) from None


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some shares cannot open or sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/null is written into, never replaced."""
    return path.is_fifo() or path.is_char_device()


def _is_database(path: Path) -> bool:
    """Asks SQLite, since closing the file in any other way would drop this process's locks on it."""
    if not path.is_file():
        return False
    import sqlite3

    uri = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as connection:
        return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    return False


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists already. Choose another name, or pass --force to replace it.")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.")
