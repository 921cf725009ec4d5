"""Load an exported log into a store, so that the stream can go on there."""

from os import PathLike

from screening.errors import InputError, StoreError, warn
from screening.ledger.kinds import parse
from screening.ledger.logfile import LogFile
from screening.ledger.reading import RESTORING, connect, holds
from screening.ledger.records import START, Receipt, digest
from screening.stores.base import Head, Store
from screening.stores.memory import MemoryStore
from screening.streams.replay import Replayer, Verified, names_a_stream, replay_file
from screening.streams.stream import Stream


def restore(log: str | PathLike[str], *, store: str | None = None) -> Verified:
    """Replay the log, then add the records that the store lacks. No record is ever replaced.

    So this also brings back a lost tail, and finishes a restore that was interrupted. Until its last record
    is in, the stream decides nobody.
    """
    with LogFile(log) as file:
        replayer = replay_file(file)
        stream, final = replayer.settings.stream, replayer.position.head()
        connection = connect(store, create=True)
        head = connection.head(stream)
        if head is not None and head.seq >= final.seq:
            if not holds(connection, stream, head, replayer.position.receipt):
                raise _forked(connection, stream, file)
            if head.state == RESTORING:
                raise InputError(
                    f'{connection.location}: a restore of stream "{stream}" from a later export than '
                    f"{file.place} was interrupted. Run it again with that export."
                )
            Replayer.of_stream(connection, stream).catch_up(connection)
            warn(f"{connection.location} already has every record of {file.place}. Nothing was changed.")
        else:
            _load(file, connection, stream, head, final)
    for message in connection.durability_warnings():
        warn(message)
    return replayer.result()


def stream_or_log(log: str, store: str | None) -> Stream:
    """The stream of that name, or else an exported log, replayed and held in memory to be read like one."""
    if names_a_stream(log, store):
        return Stream(connect(store), log)
    with LogFile(log) as file:
        replayer, copy = replay_file(file), MemoryStore()
        _load(file, copy, replayer.settings.stream, None, replayer.position.head())
    return Stream(copy, replayer.settings.stream)


def _load(file: LogFile, store: Store, stream: str, head: Head | None, final: Head) -> None:
    file.rewind()
    settings, model, seed = file.setup()
    held = START if head is None else Receipt(head.seq, head.hash)
    seq = 0
    for page in file.pages():
        first, seq = seq + 1, seq + len(page)
        if seq <= held.seq:
            continue
        new = page[max(held.seq + 1 - first, 0) :]
        parsed = [record for data in new if (record := parse(data, settings.format))]
        if len(parsed) < len(new):
            break
        if parsed[0].seq == held.seq + 1:
            if parsed[0].prev != held.hash:
                raise _forked(store, stream, file)
            store.put_blob(model)
            store.put_blob(seed)
        keys = {key: record.seq for record in parsed for key in record.index_keys(settings)}
        after = Head(seq, digest(new[-1]), RESTORING)
        if after[:2] == final[:2]:
            after = final
        if not store.append(stream, head, new, keys, after):
            raise StoreError(
                f'{store.location}: another process wrote to stream "{stream}" during the restore. '
                "Stop it, and restore again."
            )
        head = after
    if head != final:
        raise InputError(
            f"{file.place} changed while it was being restored. Restore from a copy that is at rest."
        )


def _forked(store: Store, stream: str, file: LogFile) -> InputError:
    return InputError(
        f'{store.location} has a stream "{stream}" whose records differ from those of {file.place}. '
        "No record is ever replaced, so restore into another store."
    )
