"""An exported log: a header with the seed and the model, the records as they were stored, and the head."""

import base64
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Self

import orjson

from screening.errors import InputError, VerificationError, warn
from screening.ledger.reading import (
    PAGE_RECORDS,
    Setup,
    check_format,
    damaged,
    pages,
    parse_opening,
    read_setup,
    refuse_partial,
    require_head,
)
from screening.ledger.records import START, Receipt, digest
from screening.stores.base import Store
from screening.tables import atomic_write

_HEADER_START = b'{"kind":"header",'
_HEAD_START = b'{"kind":"head",'
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# The header holds the model, and the opening record may hold a large reference cohort's p-values.
_FIRST_LINES_BYTES_MAX = 2**30
_LINE_BYTES_MAX = 2**22
_TABLE_SUFFIXES = (".xlsx", ".xls", ".xlsm", ".ods", ".csv", ".tsv", ".parquet")


def export(store: Store, stream: str, out: str | PathLike[str], *, force: bool = False) -> Receipt:
    """Write the stream as far as its present head. Deciding can go on meanwhile."""
    head = require_head(store, stream)
    refuse_partial(head, stream)
    settings, model, seed = read_setup(store, stream)
    header = {
        "kind": "header",
        "format": settings.format,
        "stream": settings.stream,
        "seed": seed.hex(),
        "model": base64.b64encode(model).decode(),
    }
    if Path(out).suffix.lower() in _TABLE_SUFFIXES:
        warn(
            f"{out} is not a table, whatever its name: it is the whole log, with the stream's secret seed. "
            f"Keep it from the sites. For a table of the candidates, use `screening list {stream} --out`."
        )
    with atomic_write(Path(out), force, private=True) as file:
        file.write(orjson.dumps(header) + b"\n")
        last, chained = START.hash, True
        for page in pages(store, stream, 0, head.seq):
            file.write(b"\n".join(page) + b"\n")
            for data in page:
                chained &= last.encode() in data
                last = digest(data)
        if last != head.hash:
            raise damaged(store, stream, "its last record is not the one that its head names", head.seq)
        file.write(orjson.dumps({"kind": "head", "seq": head.seq, "hash": head.hash}) + b"\n")
    if not chained:
        # It is written all the same, since it may be the only copy of the records that are sound.
        warn(f'The hash chain of stream "{stream}" is broken, so {out} will not replay. Keep older exports.')
    return Receipt(head.seq, head.hash)


class LogFile:
    """Reads an export in bounded memory. It checks the frame; `replay` checks the records."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.place = str(path)
        self.head: Receipt | None = None
        """What the last line says, once `pages` has reached it."""
        try:
            self._file: BinaryIO = open(path, "rb")  # noqa: SIM115 - Leaving the `with` block closes it.
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Give the file that `screening export` wrote."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def setup(self) -> Setup:
        """Read the header and the opening record. `pages` goes on from here."""
        start = self._file.read(len(_HEADER_START))
        if start.startswith(_BYTE_ORDER_MARK):
            start = start.removeprefix(_BYTE_ORDER_MARK) + self._file.read(len(_BYTE_ORDER_MARK))
        if start != _HEADER_START:
            raise InputError(
                f"{self.place}, line 1: this is not the header of an exported log. "
                "Give the file as `screening export` wrote it."
            )
        try:
            header = orjson.loads(start + self._file.readline(_FIRST_LINES_BYTES_MAX))
            check_format(header.get("format"), self.place)
            model, seed = base64.b64decode(header["model"], validate=True), bytes.fromhex(header["seed"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise VerificationError(f"{self.place}, line 1: the header is damaged.") from None
        self._opening = self._file.readline(_FIRST_LINES_BYTES_MAX).rstrip(b"\r\n")
        settings = parse_opening(self._opening, self.place)
        for what, matches in {
            "model": digest(model) == settings.model_sha256,
            "seed": digest(seed) == settings.seed_sha256,
            "stream": header.get("stream") == settings.stream,
            "format": header["format"] == settings.format,
        }.items():
            if not matches:
                raise VerificationError(
                    f"{self.place}, record 1: it names another {what} than the header.", 1
                )
        return Setup(settings, model, seed)

    def pages(self) -> Iterator[list[bytes]]:
        """Every record, from the opening one."""
        page, page_bytes = [self._opening], 0
        while (line := self._file.readline(_LINE_BYTES_MAX)) and not line.startswith(_HEAD_START):
            page.append(line.rstrip(b"\r\n"))
            page_bytes += len(line)
            if len(page) == PAGE_RECORDS or page_bytes > _LINE_BYTES_MAX:
                yield page
                page, page_bytes = [], 0
        if page:
            yield page
        if line:
            self.head = self._parse_head(line)

    def rewind(self) -> None:
        """Go back to the start of the very file that was read, whatever has since taken its name."""
        if not self._file.seekable():
            raise InputError(f"{self.place}: this must be read twice, so it cannot be a pipe. Save it first.")
        self._file.seek(0)
        self.head = None

    def _parse_head(self, line: bytes) -> Receipt:
        if self._file.read(_LINE_BYTES_MAX).strip():
            raise VerificationError(f"{self.place}: there are lines after the head, which must come last.")
        try:
            head = orjson.loads(line)
            return Receipt.parse(f"{head['seq']}:{head['hash']}")
        except (ValueError, KeyError):
            raise VerificationError(f"{self.place}, last line: the head is damaged.") from None
