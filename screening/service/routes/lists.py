"""The screening log: who was screened and how they stand now, in pages, as a file, and counted by site."""

from collections import Counter, defaultdict
from typing import Annotated, Any

from fastapi import Depends, Query
from starlette.responses import Response, StreamingResponse

from screening.ledger.reading import PAGE_RECORDS
from screening.service import bodies
from screening.service.downloads import Spreadsheet, download, gives
from screening.service.openapi import refusals
from screening.service.routes import Anyone, Reader, ThisWorker, new_router
from screening.tables import write_table
from screening.tables.cells import MAX_ID_LENGTH

router = new_router("/v1/streams/{name}")

_REFUSALS = refusals(404, 409, 422)


async def _filter(
    caller: Anyone,
    search: Annotated[str, Query(max_length=MAX_ID_LENGTH, description="Any part of an id.")] = "",
    status: bodies.Standing | None = None,
    site: str | None = None,
) -> dict[str, Any]:
    return {"sites": caller.visible(site), "search": search, "status": status}


_Filter = Annotated[dict[str, Any], Depends(_filter)]


@router.get("/candidates", response_model=bodies.ListPage, responses=_REFUSALS)
def list_candidates(
    caller: Anyone,
    worker: ThisWorker,
    name: str,
    wanted: _Filter,
    before: Annotated[int | None, Query(ge=0, description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=PAGE_RECORDS)] = 50,
) -> dict[str, Any]:
    """Candidates, newest first. A site sees its own."""
    page = worker.read(name).page(**wanted, before=before, limit=limit)
    rows = [row._asdict() | {"site": caller.sites.of(row.site)} for row in page.rows]
    return {"candidates": rows, "next": page.next}


@router.get(
    "/candidates.{suffix}",
    response_class=StreamingResponse,
    responses=gives("What `screening list` writes.", "csv", "xlsx") | _REFUSALS,
)
def download_candidates(
    caller: Anyone, worker: ThisWorker, name: str, suffix: Spreadsheet, wanted: _Filter
) -> Response:
    """Every candidate that the filter lets through, oldest first."""
    columns = worker.read(name).columns(**wanted)
    columns["site"] = list(map(caller.sites.of, columns["site"]))
    return download(
        worker.config.run_dir, f"{name}-candidates.{suffix}", lambda out: write_table(columns, out)
    )


@router.get("/sites", responses=_REFUSALS)
def list_sites(caller: Reader, worker: ThisWorker, name: str) -> list[bodies.SiteCounts]:
    """How many each site has screened, enrolled and seen withdraw."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for counts in worker.read(name).sites():
        counted = counts._asdict()
        totals[caller.sites.of(counted.pop("site"))].update(counted)
    return [bodies.SiteCounts(site=site, **totals[site]) for site in sorted(totals)]
