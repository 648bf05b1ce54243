"""Reads a job for a client, and waits for its end if the client prefers."""

import asyncio
import re
import time
from typing import Annotated

from fastapi import Header
from starlette.requests import Request

from outlast.service.ids import well_formed
from outlast.service.jobs.schemas import Job
from outlast.service.web.problems import not_found
from outlast.service.web.state import state_of

MOST_SECONDS = 30
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,18}(?:\.[0-9]+)?)', re.IGNORECASE)

Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description=f"`wait=N` waits up to N seconds, {MOST_SECONDS} at most, for the job to end.",
        examples=["wait=10"],
    ),
]


def seconds_to_wait(prefer: str | None) -> float:
    found = _WAIT.search(prefer or "")
    return min(float(found[1]), MOST_SECONDS) if found else 0.0


async def wait_for(request: Request, job_id: str, seconds: float) -> Job:
    """The job, once it has ended or the time is up. All who wait share queries, and hold no connection."""
    state, began = state_of(request), time.monotonic()
    well_formed("job", job_id)
    while True:
        if (job := (await state.jobs.read(job_id)).get(job_id)) is None:
            raise not_found("job", job_id)
        waited = time.monotonic() - began
        if not job.is_open or waited >= seconds or state.is_stopping:
            return job
        # Looking less often as time passes keeps the delay near 1% of the wait.
        await asyncio.sleep(min(max(0.01, waited / 50), 0.1, seconds - waited))
