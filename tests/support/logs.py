"""Reading and forging exported logs, with the standard library alone."""

import hashlib
import json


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
