from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.concurrency import run_in_threadpool

from troprat.api.admission import admitted
from troprat.api.creating import Creation
from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Waiting
from troprat.api.schemas.jobs import Job, JobFilter, JobRequest, plain
from troprat.api.waiting import wait_until
from troprat.api.wire import AppContext, Body, parse
from troprat.db import tables
from troprat.services import jobs

router = APIRouter(prefix="/jobs", tags=["jobs"])


def _whole(job: tables.Job) -> Job:
    return Job.model_validate(job).model_copy(update={"options": plain(job.all_options)})


@router.post("", status_code=202, openapi_extra=request_body(JobRequest))
@admitted
def create_job(context: AppContext, body: Body, creation: Creation) -> Job:
    """Queue a fit. What can be refused up front is refused here, with 422."""
    request = parse(context, JobRequest, body)
    given = request.given()
    job = creation.once(
        [request],
        lambda key: jobs.submit(context, request.dataset_id, given, key),
        jobs.get,
    )
    creation.locate(job.id)
    return _whole(job)


@router.get("")
def list_jobs(context: AppContext, query: Annotated[JobFilter, Query()]) -> Page[Job]:
    page = Page[Job].model_validate(jobs.page(context, query.limit, query.cursor, query.status))
    for job in page.items:  # Programs that list every job compare it with a number.
        if isinstance(each := job.options.get("max_error"), dict):
            least = min(each.values(), key=lambda one: (isinstance(one, str), one))
            job.options = job.options | {"max_error": least}
    return page


@router.get("/{id}")
async def get_job(
    context: AppContext, id: str, query: Annotated[Waiting, Query()], request: Request
) -> Job:
    await wait_until(lambda: jobs.has_ended(context, id), query.wait, request)
    return await run_in_threadpool(lambda: _whole(jobs.get(context, id)))


@router.post("/{id}/cancel")
def cancel_job(context: AppContext, id: str) -> Job:
    """Cancel a job, and keep no model. The answer is 409 if it has succeeded or failed."""
    return _whole(jobs.cancel(context, id))


@router.post("/{id}/stop")
def stop_job(context: AppContext, id: str) -> Job:
    """End a running job's search. It then proves and keeps its best model, so wait for it."""
    return _whole(jobs.stop(context, id))


@router.delete("/{id}", status_code=204)
def delete_job(context: AppContext, id: str) -> None:
    """Delete a job. Its model stays. The answer is 409 until the job has ended."""
    jobs.delete(context, id)
