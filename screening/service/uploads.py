"""A site's file, read by a process of its own.

A small workbook can unpack to gigabytes, and a parser can crash. Neither may hold up the worker that decides,
so the reading process has limits on its time and its memory, and a worker runs one at a time.
"""

import logging
import os
import re
import subprocess
import sys
import tempfile
import threading
import warnings
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from screening.errors import InputError, ScreeningWarning, StoreError
from screening.frozen import Frozen
from screening.model.schema import Schema, Value
from screening.streams.checking import read_arrivals
from screening.tables import read_table
from screening.tables.cells import printable

UPLOAD_BYTES_MAX = 2 * 2**20
UPLOAD_ROWS_MAX = 1000
_SECONDS_MAX = 20
_MEMORY_BYTES_MAX = 768 * 2**20
_FLAG = re.compile(r"--(sheet|encoding|delimiter|decimal|header-row)\b")
_ONE_AT_A_TIME = threading.Lock()
_log = logging.getLogger("screening")


class FileOptions(BaseModel):
    """How to read the file. A refusal says which of these it needs."""

    # An unknown option is refused, lest a caller think that it made deciding a trial run.
    model_config = ConfigDict(extra="forbid")

    filename: str = Field("", max_length=255, description="For messages. The bytes tell the format.")
    id: str = Field("id", description="The column of ids.")
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = Field(None, ge=1, le=2**20)
    skip_invalid: bool = Field(False, description="Decide the sound rows even if others have problems.")


class Problem(Frozen):
    column: str | None
    cause: str

    def __str__(self) -> str:
        return f"{self.column}: {self.cause}" if self.column else self.cause


class Row(Frozen):
    place: str = Field(description="Where the row stands in the file, as its author sees it.")
    id: str = Field(description="Empty if it cannot be read.")
    covariates: dict[str, Value]
    problems: list[Problem]


class Upload(Frozen):
    rows: list[Row] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    refusal: str | None = None


class _Job(Frozen):
    path: Path
    name: str
    options: FileOptions
    covariates: Schema
    format: int
    """The stream's, which says whether ids that differ in case are one."""

    def reword(self, message: object) -> str:
        """The readers name a path and the command's flags. The user knows a file's name and options."""
        text = _FLAG.sub(lambda flag: f'the option "{flag[1].replace("-", " ")}"', str(message))
        text = text.replace("Pass the option", "Use the option").replace("pass the option", "use the option")
        return text.replace(printable(str(self.path)), self.name)


def read_upload(data: bytearray, options: FileOptions, schema: Schema, format: int, run_dir: Path) -> Upload:
    # The file's own name goes into messages, and nowhere near the disk.
    name = printable(options.filename.strip()) or "The list"
    try:
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(dir=run_dir, ignore_cleanup_errors=True) as folder:
            (path := Path(folder, "upload")).write_bytes(data)
            job = _Job(path=path, name=name, options=options, covariates=schema, format=format)
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=job.model_dump_json().encode(),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
                capture_output=True,
                timeout=_SECONDS_MAX,
                check=True,
            )
    except OSError as error:
        raise StoreError(f"An upload cannot be read in {run_dir}: {error.strerror}. Check TMPDIR.") from None
    except subprocess.SubprocessError as error:
        _log.warning("Reading an upload ended in %s.", _exception_of(error))
        raise InputError(
            f"{name} is damaged, or too large to read. Save only the day's rows as CSV, and upload that."
        ) from None
    upload = Upload.model_validate_json(done.stdout)
    if upload.refusal:
        raise InputError(upload.refusal)
    return upload


def _exception_of(error: subprocess.SubprocessError) -> str:
    """Its class alone, since a message may quote a patient's row."""
    raised = re.findall(rb"^[\w.]+(?:Error|Exception)\b", getattr(error, "stderr", None) or b"", re.MULTILINE)
    return str(raised[-1].decode()) if raised else type(error).__name__


def _read(job: _Job) -> list[Row]:
    schema = job.covariates
    table = read_table(job.path, **job.options.model_dump(exclude={"filename", "id", "skip_invalid"}))
    if not 0 < len(table) <= UPLOAD_ROWS_MAX:
        raise InputError(
            f"{table.name} has {len(table):,} rows under its column names. Upload from 1 to "
            f"{UPLOAD_ROWS_MAX:,} at a time."
        )
    (ids, inputs), problems = read_arrivals(schema, table, job.options.id, job.format)
    rows = [
        Row(
            place=table.place(row).rpartition(", ")[2],
            id=id,
            covariates={
                each.name: each.show(value) for each, value in zip(schema.covariates, values, strict=True)
            },
            problems=[],
        )
        for row, (id, values) in enumerate(zip(ids, inputs.tolist(), strict=True))
    ]
    for row, column, cause in problems:
        rows[row].problems.append(Problem(column=column, cause=job.reword(cause)))
    return rows


def _limit_this_process() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES_MAX, _MEMORY_BYTES_MAX))
        # Unlike the worker's timeout, this outlives a killed worker, and holds for a reader's own children.
        resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS_MAX, _SECONDS_MAX))


def _main() -> None:
    job = _Job.model_validate_json(sys.stdin.buffer.read())
    _limit_this_process()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", ScreeningWarning)
        try:
            upload = Upload(rows=_read(job), warnings=[job.reword(each.message) for each in caught])
        except InputError as error:
            upload = Upload(refusal=job.reword(error))
    sys.stdout.buffer.write(upload.model_dump_json().encode())


if __name__ == "__main__":
    _main()
