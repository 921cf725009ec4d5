"""The routes for supervisors, load balancers and Prometheus. They need no token."""

import asyncio

from starlette.responses import PlainTextResponse, Response

from screening.service import bodies
from screening.service.refusals import outage
from screening.service.routes import ThisWorker, new_router

router = new_router()

_READ_SECONDS_MAX = 0.4


@router.get("/healthz", response_model=bodies.Health)
async def get_health() -> Response:
    """The worker is alive. This does nothing else."""
    return Response(b'{"status":"ok"}', media_type="application/json")


@router.get("/readyz", responses={503: {"model": bodies.Error, "description": "It cannot decide."}})
async def get_readiness(worker: ThisWorker) -> bodies.Health:
    """A decision can be stored, and the store has every record that this server has seen or backed up."""
    if fault := await worker.health.fault():
        raise outage(fault)
    return bodies.Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(worker: ThisWorker) -> Response:
    """Prometheus metrics."""
    store_up = await worker.health.store_up()
    # A full store can still be read. One that hangs must not make the scrape time out.
    streams = await worker.health.streams(None if store_up else _READ_SECONDS_MAX)
    text = await asyncio.to_thread(worker.metrics.text, store_up, streams or {})
    return Response(text, media_type="text/plain; version=0.0.4")
