from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from outlast import __version__
from outlast.engine.schemas.base import Output
from outlast.service.monitoring.queue_state import QueueState, queue_state
from outlast.service.web.routing import api_router
from outlast.service.web.state import state_of

open_router = APIRouter(tags=["Monitoring"])
router = api_router("Monitoring")


class Health(Output):
    """The process lives."""

    status: Literal["ok"] = "ok"
    """Always `ok`."""
    version: str
    """The release of Outlast."""


class Readiness(Output):
    """The service can take requests."""

    status: Literal["ok", "degraded"]
    """`degraded` if the broker is down: jobs are accepted, and start when it is back."""
    database: Literal["up"] = "up"
    """Always `up`: otherwise the answer is 503."""
    broker: Literal["up", "down", "none"]
    """`none` where the service runs its own workers."""
    queue: QueueState
    """The work that is waiting and under way."""


@open_router.get("/health")
async def get_health() -> Health:
    """Answers as long as the process lives, whatever the state of the database."""
    return Health(version=__version__)


@open_router.get("/ready")
def get_readiness(request: Request) -> Readiness:
    """Answers 200 if the database does, with the state of the broker and the queue."""
    state = state_of(request)
    queue = queue_state(state.service)
    if state.broker is not None and not state.broker.is_up():
        return Readiness(status="degraded", broker="down", queue=queue)
    return Readiness(status="ok", broker="none" if state.broker is None else "up", queue=queue)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(state_of(request).metrics.text(), media_type="text/plain; version=0.0.4")
