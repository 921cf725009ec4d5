"""Files as answers. Each is finished before any of it is sent, so a failure is never a short download."""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

from starlette.responses import Response, StreamingResponse

from screening.errors import InputError, StoreError

Spreadsheet = Literal["csv", "xlsx"]

_CHUNK_BYTES = 2**20
_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "jsonl": "application/x-ndjson",
}


def download(run_dir: Path, filename: str, write: Callable[[Path], object]) -> Response:
    """What `write` puts at the path that it is given. The name must be safe in a header."""
    try:
        with tempfile.TemporaryDirectory(dir=run_dir, ignore_cleanup_errors=True) as folder:
            write(path := Path(folder, filename))
            size_bytes, file = os.path.getsize(path), open(path, "rb")  # noqa: SIM115 - `_chunks` closes it.
    except (InputError, OSError) as error:
        raise StoreError(
            f"{filename} cannot be written in the server's temporary folder: {error} "
            "Run `screening export` or `screening list` with --out on a disk that has room."
        ) from None
    headers = {"Content-Disposition": f'attachment; filename="{filename}"', "Content-Length": str(size_bytes)}
    return StreamingResponse(_chunks(file), 200, headers, _TYPES[path.suffix[1:]])


def gives(description: str, *suffixes: str) -> dict[int | str, dict[str, Any]]:
    """A download, for the OpenAPI description."""
    return {200: {"content": {_TYPES[suffix]: {} for suffix in suffixes}, "description": description}}


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
