"""The routes, and the roles that they ask for. One that is not `async` runs in a thread, and may block."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path
from starlette.requests import Request

from screening.service.access import Caller
from screening.service.tokens import Role
from screening.service.worker import Worker, worker_of

SUBMITTERS: tuple[Role, ...] = ("site", "admin")


def new_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, generate_unique_id_function=lambda route: route.name)


def _admitting(*roles: Role) -> Any:
    async def admit(request: Request) -> Caller:
        return await worker_of(request).admission.admit(request, roles)

    return Depends(admit)


async def _worker(request: Request) -> Worker:
    return worker_of(request)


ThisWorker = Annotated[Worker, Depends(_worker)]
Anyone = Annotated[Caller, _admitting("site", "auditor", "admin")]
Submitter = Annotated[Caller, _admitting(*SUBMITTERS)]
Reader = Annotated[Caller, _admitting("auditor", "admin")]
Admin = Annotated[Caller, _admitting("admin")]
RecordNumber = Annotated[int, Path(ge=1, le=2**53)]
