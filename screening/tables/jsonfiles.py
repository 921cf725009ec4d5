"""JSON and JSON Lines."""

import json
from collections.abc import Iterator
from typing import IO, Any

from screening.errors import InputError


def json_lines(stream: IO[bytes]) -> Iterator[tuple[int, dict[str, Any] | InputError]]:
    for number, line in enumerate(stream, 1):
        if line.strip():
            try:
                yield number, json.loads(line)
            except ValueError:
                yield number, InputError("The line is not JSON.")
