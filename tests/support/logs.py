"""Reading and forging exported logs, without the code under test."""

import hashlib
import json

import screening


def read_log(path):
    """The header, the records and the head."""
    header, *records, head = map(json.loads, path.read_bytes().splitlines())
    return header, records, head


def line(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def write_rechained(path, header, records):
    """Write the records as a careful forger would: numbered, chained and with a matching head."""
    lines, previous = [line(header)], "0" * 64
    for seq, record in enumerate(records, 1):
        lines.append(line({**record, "seq": seq, "prev": previous}))
        previous = hashlib.sha256(lines[-1]).hexdigest()
    lines.append(line({"kind": "head", "seq": len(records), "hash": previous}))
    path.write_bytes(b"\n".join(lines) + b"\n")


def as_format_1(stream, store, folder):
    """A stream that was just opened, as the first release would have opened it in `store`."""
    path = folder / "format-1.jsonl"
    stream.export(path, force=True)
    header, (opening,), _ = read_log(path)
    del opening["site"], opening["via"], opening["settings"]["target"]
    write_rechained(path, header | {"format": 1}, [opening | {"format": 1}])
    screening.restore(path, store=store)
    return screening.get_stream(stream.name, store=store)
