"""The routes for supervisors, load balancers and Prometheus. They need no token."""

import asyncio

from starlette.responses import PlainTextResponse, Response

from screening.service import bodies
from screening.service.refusals import outage
from screening.service.routes import ThisWorker, new_router

router = new_router()


@router.get("/healthz", response_model=bodies.Health)
async def get_health() -> Response:
    """The worker is alive. This does nothing else."""
    return Response(b'{"status":"ok"}', media_type="application/json")


@router.get("/readyz", responses={503: {"model": bodies.Error, "description": "It cannot decide."}})
async def get_readiness(worker: ThisWorker) -> bodies.Health:
    """The store answers, and has every record that this server has seen."""
    streams = await worker.health.look()
    if streams is None:
        raise outage("unavailable")
    if any(health.status == "lost_tail" for health in streams.values()):
        raise outage("lost_tail")
    return bodies.Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(worker: ThisWorker) -> Response:
    """Prometheus metrics."""
    text = await asyncio.to_thread(worker.metrics.text, await worker.health.look())
    return Response(text, media_type="text/plain; version=0.0.4")
