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
    """The process is alive."""
    return Health(status="ok")


@router.get("/ready")
def ready(context: AppContext) -> Readiness:
    """The database answers, can write and has the current schema; otherwise 503."""
    return Readiness(status="ok", workers=ready_workers(context))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    """Prometheus text: requests, the queue, job outcomes, fit times and live workers."""
    return PlainTextResponse(request.app.state.metrics.text(), media_type=MEDIA_TYPE)
