from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from pydantic import Field

from troprat.api.metrics import MEDIA_TYPE
from troprat.api.schemas.common import Reply
from troprat.api.wire import AppContext
from troprat.services.health import ready_workers

router = APIRouter(tags=["health"])


class Health(Reply):
    status: Literal["ok"]


class Readiness(Health):
    workers: int = Field(description="Live workers. With none, jobs wait and predictions work.")


@router.get("/health")
async def health() -> Health:
    """Answer as long as the process is alive."""
    return Health(status="ok")


@router.get("/ready")
def ready(context: AppContext) -> Readiness:
    """Check that the database answers, takes writes and has the current schema, or answer 503."""
    return Readiness(status="ok", workers=ready_workers(context))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    """Report requests, the queue, jobs, fit times and live workers, as Prometheus text."""
    return PlainTextResponse(request.app.state.metrics.text(), media_type=MEDIA_TYPE)
