"""Reading one stream out of a store."""

from collections.abc import Iterator
from typing import NamedTuple

import orjson

from screening.errors import InputError, NotFoundError, StreamStoppedError, VerificationError
from screening.frozen import first_fault
from screening.ledger.records import FORMAT_VERSION, Receipt, digest
from screening.ledger.settings import Settings, check_name
from screening.stores import open_store
from screening.stores.base import Head, Store

PAGE_RECORDS = 1000
"""The most records in one read or one commit. Redis writes up to 1,900 with a single command."""
RESTORING = b'{"status":"restoring"}'
"""The state of a stream that a restore has not finished with."""
_STREAMS_LISTED_MAX = 10


class Setup(NamedTuple):
    """All that a stream's decisions depend on, besides the arrivals."""

    settings: Settings
    model: bytes
    seed: bytes


def connect(store: Store | str | None, *, create: bool = False) -> Store:
    """The store itself, or the one at a URL."""
    return open_store(store, create=create) if store is None or isinstance(store, str) else store


def require_head(store: Store, stream: str) -> Head:
    head = store.head(check_name(stream))
    if head is None:
        known = store.streams()
        listed = ", ".join(known[:_STREAMS_LISTED_MAX]) + (", …" if len(known) > _STREAMS_LISTED_MAX else "")
        raise NotFoundError(
            f'{store.location} has no stream "{stream}". It has {listed or "none"}. '
            "Check the name and --store. If the stream was here before, run `screening restore` on its "
            "latest export: opening it again would decide the same patients twice. Start only a new stream "
            "with `screening open`."
        )
    return head


def refuse_partial(head: Head, stream: str) -> None:
    """The start of a log must not pass for the whole: the ids after it could be decided again."""
    if head.state == RESTORING:
        raise StreamStoppedError(
            f'Stream "{stream}" is partly restored. Let `screening restore` end, or rerun it.'
        )


def pages(store: Store, stream: str, after_seq: int, last_seq: int) -> Iterator[list[bytes]]:
    """The records after one number and up to another, a bounded number at a time."""
    for start in range(after_seq + 1, last_seq + 1, PAGE_RECORDS):
        count = min(PAGE_RECORDS, last_seq + 1 - start)
        page = store.read(stream, start, count)
        yield page
        if len(page) < count:
            raise damaged(store, stream, f"records from {start} on are missing", start + len(page))


def holds(store: Store, stream: str, head: Head, receipt: Receipt) -> bool:
    """Whether the log that ends at `head` passes through the receipt's record."""
    if receipt.seq >= head.seq:
        return receipt == head[:2]
    return [digest(data) for data in store.read(stream, receipt.seq, 1)] == [receipt.hash]


def read_setup(store: Store, stream: str) -> Setup:
    place = f'{store.location}, stream "{stream}"'
    settings = parse_opening(b"".join(store.read(stream, 1, 1)), place)
    blobs = []
    for what, sha256 in ("model", settings.model_sha256), ("seed", settings.seed_sha256):
        blob = store.get_blob(sha256)
        if blob is None or digest(blob) != sha256:
            raise damaged(store, stream, f"its {what} is missing or changed", 1)
        blobs.append(blob)
    return Setup(settings, *blobs)


def parse_opening(data: bytes, place: str) -> Settings:
    """The settings in a log's first record."""
    try:
        record = orjson.loads(data)
        if not isinstance(record, dict) or record.get("kind") != "open":
            raise ValueError("it is not an opening record")
        check_format(record.get("format"), place)
        return Settings.model_validate({**record["settings"], "format": record["format"]})
    except InputError:
        raise
    except (KeyError, TypeError):
        raise VerificationError(f"{place}, record 1: it has no settings.", 1) from None
    except ValueError as error:
        raise VerificationError(f"{place}, record 1: {not_utf8(data) or first_fault(error)}.", 1) from None


def not_utf8(data: bytes) -> str | None:
    """The likely cause, if a record is not UTF-8."""
    if data.decode(errors="ignore").encode() == data:
        return None
    return "it is not UTF-8, as if an editor had saved it in another encoding. Use the file as exported"


def check_format(version: object, place: str) -> None:
    if type(version) is not int or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place}: the log has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade conformal-screening."
        )


def damaged(store: Store, stream: str, cause: str, seq: int | None = None) -> VerificationError:
    return VerificationError(
        f'{store.location}, stream "{stream}" is damaged: {cause}. Export it as it is, keep every older '
        'export, and follow "Damage" in docs/manual/operations.md.',
        seq,
    )
