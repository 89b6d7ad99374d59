from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from starlette.concurrency import run_in_threadpool

from troprat.api.admission import admitted
from troprat.api.creating import Creation
from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging, Waiting
from troprat.api.schemas.jobs import JobOptions, plain
from troprat.api.schemas.sweeps import Sweep, SweepRequest, SweepSummary
from troprat.api.waiting import wait_until
from troprat.api.wire import AppContext, Body, parse, validate
from troprat.errors import Invalid
from troprat.services import sweeps

router = APIRouter(prefix="/sweeps", tags=["sweeps"])


def _summary(state: sweeps.State) -> dict[str, Any]:
    return {
        "id": state.sweep.id,
        "status": state.status,
        "dataset_id": state.sweep.dataset_id,
        "progress": state.progress,
        "best_model_id": state.best_model_id,
        "created_at": state.sweep.created_at,
    }


def _whole(state: sweeps.State) -> Sweep:
    results = [
        {
            "options": plain(job.all_options),
            "job_id": job.id,
            "status": job.status,
            "error": job.error,
            "model_id": job.model_id if metrics else None,
            "metrics": metrics,
            "size": size,
            "stop_reason": stop_reason,
        }
        for job, metrics, size, stop_reason in state.outcomes
    ]
    return Sweep.model_validate(_summary(state) | {"results": results})


@router.post("", status_code=202, openapi_extra=request_body(SweepRequest))
@admitted
def create_sweep(context: AppContext, body: Body, creation: Creation) -> Sweep:
    """Queue a job for each point of a grid. If any point is refused, none is queued."""
    request = parse(context, SweepRequest, body)
    shared = request.given()
    if twice := sorted(shared.keys() & request.grid.keys()):
        raise Invalid(f"{twice[0]}: is also in `grid`; give it in one place")

    def options_at(point: sweeps.Options) -> sweeps.Options:
        return shared | validate(JobOptions, point).given()

    state = creation.once(
        [request],
        lambda key: sweeps.submit(context, request.dataset_id, request.grid, options_at, key),
        sweeps.get,
    )
    creation.locate(state.sweep.id)
    return _whole(state)


@router.get("")
def list_sweeps(context: AppContext, query: Annotated[Paging, Query()]) -> Page[SweepSummary]:
    states, next_cursor = sweeps.page(context, query.limit, query.cursor)
    items = [SweepSummary.model_validate(_summary(state)) for state in states]
    return Page[SweepSummary](items=items, next_cursor=next_cursor)


@router.get("/{id}")
async def get_sweep(
    context: AppContext, id: str, query: Annotated[Waiting, Query()], request: Request
) -> Sweep:
    await wait_until(lambda: sweeps.has_ended(context, id), query.wait, request)
    return await run_in_threadpool(lambda: _whole(sweeps.get(context, id)))


@router.post("/{id}/cancel")
def cancel_sweep(context: AppContext, id: str) -> Sweep:
    """Cancel its unfinished jobs. The models it has made stay."""
    return _whole(sweeps.cancel(context, id))


@router.delete("/{id}", status_code=204)
def delete_sweep(context: AppContext, id: str) -> None:
    """Delete a sweep and its jobs, but not its models. The answer is 409 until it has ended."""
    sweeps.delete(context, id)
