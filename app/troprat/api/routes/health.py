from typing import Literal

from fastapi import APIRouter
from pydantic import Field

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
    """The database answers and has the current schema; otherwise 503."""
    return Readiness(status="ok", workers=ready_workers(context))
