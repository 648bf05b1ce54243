from typing import Annotated

from fastapi import Query, Request, Response

from outlast.service.jobs import operations
from outlast.service.jobs.schemas import Job, JobPage, JobsQuery
from outlast.service.jobs.waiting import Prefer, seconds_to_wait, wait_for
from outlast.service.web.routing import JobId, ServiceDep, Writer, api_router

router = api_router("Jobs")


@router.get("/v1/jobs/{job_id}", response_model=Job)
async def get_job(job_id: JobId, request: Request, prefer: Prefer = None) -> Response:
    """A job as it stands. The status is 200 whatever its outcome."""
    return job_response(await wait_for(request, job_id, seconds_to_wait(prefer)))


@router.get("/v1/jobs")
def list_jobs(query: Annotated[JobsQuery, Query()], service: ServiceDep) -> JobPage:
    """The jobs of all experiments."""
    return operations.list_jobs(service, query)


@router.post("/v1/jobs/{job_id}/cancel")
def cancel_job(job_id: JobId, service: ServiceDep, _: Writer) -> Job:
    """Stop a job that has not ended. It leaves no record."""
    return operations.cancel_job(service, job_id)


def job_response(job: Job, status: int = 200) -> Response:
    headers = {"Cache-Control": "no-store"}
    if job.is_open or status == 202:
        headers["Retry-After"] = "1"
    return Response(job.model_dump_json(), status, headers, "application/json")
