"""A day's list: checked, decided and downloaded. Each route takes the file, so a server keeps nothing."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from fastapi import Depends, Query
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from screening.errors import InputError
from screening.service import bodies, views
from screening.service.access import Caller
from screening.service.downloads import Spreadsheet, download, gives
from screening.service.openapi import TAKES_FILE, refusals
from screening.service.reading import read_bytes
from screening.service.refusals import Refusal
from screening.service.routes import Submitter, ThisWorker, new_router
from screening.service.uploads import UPLOAD_BYTES_MAX, FileOptions, Problem, Row, Upload, read_upload
from screening.streams.decision import Decision, in_one_cell
from screening.streams.stream import Answer, Stream
from screening.tables import write_table
from screening.tables.cells import quote

router = new_router("/v1/streams/{name}/uploads")

_REFUSALS = refusals(404, 409, 413, 422)
_RESULTS = "site", "status", "time", "actor", "effect", "receipt", "corrected"


class _Checked(NamedTuple):
    stream: Stream
    options: FileOptions
    rows: list[Row]
    warnings: list[str]
    decided: dict[str, Decision]
    """For the ids that the caller's site has submitted before, with the same values."""


async def _read_and_check(
    caller: Submitter,
    worker: ThisWorker,
    request: Request,
    name: str,
    options: Annotated[FileOptions, Query()],
) -> _Checked:
    stream = await run_in_threadpool(worker.read, name)
    if worker.uploads.locked():
        raise Refusal(503, "unavailable", "Other lists are being read. Send the same request again.")
    async with worker.uploads:
        data = await read_bytes(request, UPLOAD_BYTES_MAX, "Keep only the day's rows.")
        schema, format = stream.model.schema, stream.settings.format
        upload = await run_in_threadpool(read_upload, data, options, schema, format, worker.config.run_dir)
    return await run_in_threadpool(_check, caller, stream, options, upload)


def _check(caller: Caller, stream: Stream, options: FileOptions, upload: Upload) -> _Checked:
    """Add to the rows the problems that the file alone does not show."""
    found, decided = stream.look_up([row.id for row in upload.rows if row.id]), {}
    for row in upload.rows:
        cause = row.id and caller.wrong_prefix(row.id, stream.id_key)
        if not cause and not row.problems and row.id in found:
            decision, covariates = found[row.id]
            if not caller.sees(decision.site):
                cause = str(views.taken(row.id))
            elif covariates != row.covariates:
                cause = f"The id {quote(row.id)} is on record with other values. Look it up to correct them."
            else:
                decided[row.id] = decision
        if cause:
            row.problems.append(Problem(column=None, cause=cause))
    return _Checked(stream, options, upload.rows, upload.warnings, decided)


_Upload = Annotated[_Checked, Depends(_read_and_check)]


@router.post("/check", responses=_REFUSALS, openapi_extra=TAKES_FILE)
def check_upload(upload: _Upload) -> bodies.CheckedList:
    """Each row as it was read, with its problems. This decides nobody, and shows no decision."""
    seen, rows = set(), []
    for row in upload.rows:
        key = upload.stream.id_key(row.id)
        duplicate = not row.problems and (row.id in upload.decided or key in seen)
        rows.append(bodies.CheckedRow(**dict(row), duplicate=duplicate))
        seen.add(key)
    return bodies.CheckedList(rows=rows, warnings=upload.warnings)


@router.post("/decide", response_model=bodies.DecidedList, responses=_REFUSALS, openapi_extra=TAKES_FILE)
async def decide_upload(caller: Submitter, worker: ThisWorker, name: str, upload: _Upload) -> dict[str, Any]:
    """Decide the rows in order. Sending the same file again is always safe."""
    if not upload.options.skip_invalid and (
        faulty := next((row for row in upload.rows if row.problems), None)
    ):
        raise InputError(
            f"{faulty.place}: {faulty.problems[0]} Correct the file, or set skip_invalid. Nobody was decided."
        )
    sound = [row for row in upload.rows if not row.problems]

    def submit(stream: Stream) -> list[Answer]:
        inputs = np.array([stream.model.schema.parse_logged(row.covariates) for row in sound])
        return stream.submit([row.id for row in sound], inputs, [caller.actor] * len(sound))

    answers = iter(await worker.write(name, submit) if sound else ())
    rows = []
    for row in upload.rows:
        answer = None if row.problems else views.answer_for(caller, row.id, next(answers))
        if isinstance(answer, InputError):
            row.problems.append(Problem(column=None, cause=str(answer)))
        shown = views.decision(caller, upload.stream, answer) if isinstance(answer, Decision) else None
        rows.append(dict(row, decision=shown))
    return {"rows": rows}


@router.post(
    "/results.{suffix}",
    response_class=StreamingResponse,
    responses=gives("A row for each row of the file.", "csv", "xlsx") | _REFUSALS,
    openapi_extra=TAKES_FILE,
)
def download_results(
    caller: Submitter, worker: ThisWorker, name: str, suffix: Spreadsheet, upload: _Upload
) -> Response:
    """How each row of the file stands now. This decides nobody."""
    decisions = {id: views.decision(caller, upload.stream, each) for id, each in upload.decided.items()}
    shown = [decisions.get(row.id, {"status": "not decided"}) for row in upload.rows]
    columns = {
        "row": [row.place.removeprefix("row ") for row in upload.rows],
        "id": [row.id for row in upload.rows],
        **{column: [each.get(column) for each in shown] for column in _RESULTS},
        "warnings": [in_one_cell(each.get("warnings", ())) for each in shown],
        "problems": [" ".join(map(str, row.problems)) for row in upload.rows],
    }
    return download(
        worker.config.run_dir, f"{name}-decisions.{suffix}", lambda out: write_table(columns, out)
    )
