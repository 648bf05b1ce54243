"""What every worker does when it is woken, whether by Celery or by the local pool."""

import logging
import threading
import time
from contextlib import suppress

from outlast.engine.refusal import Refusal
from outlast.service import logs
from outlast.service.context import Service
from outlast.service.jobs import queue
from outlast.service.jobs.schemas import JobError
from outlast.service.web.problems import Unavailable
from outlast.worker.lease import Lease
from outlast.worker.steps import STEPS

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, service: Service, name: str) -> None:
        self.service = service
        self.name = name
        self._claim: queue.Claim | None = None
        self._claiming = threading.Lock()

    def work(self) -> None:
        """Do steps until none is left. If the database is away, the sweeper wakes the worker again."""
        with suppress(Unavailable):
            while self.step():
                pass

    def step(self) -> bool:
        """Do the next step, if there is one."""
        with self._claiming:
            claim = self._claim = queue.claim(self.service, self.name)
        if claim is None:
            return False
        if queue.has_work(self.service):
            self.service.wake()
        began, in_job = time.perf_counter(), logs.job_id.set(claim.job_id)
        try:
            with Lease(self.service, claim) as lease:
                outcome = _perform(lease)
        except queue.Lost:
            outcome = "dropped"
        finally:
            logs.job_id.reset(in_job)
        facts = {"job_id": claim.job_id, "step": claim.kind, "seconds": round(time.perf_counter() - began, 3)}
        is_routine = claim.kind == "shard" and outcome == "done"
        log.log(logging.DEBUG if is_routine else logging.INFO, f"step {outcome}", extra=facts)
        return True

    def retire(self) -> None:
        """From any thread: claim nothing more, and hand back the step in hand. The process must then end."""
        self._claiming.acquire()
        if self._claim is not None:
            with suppress(Unavailable):
                queue.hand_back(self.service, self._claim)


def _perform(lease: Lease) -> str:
    service, claim = lease.service, lease.claim
    try:
        STEPS[claim.kind](lease)
    except queue.Lost:
        raise
    except Unavailable:
        lease.store(lambda: queue.hand_back(service, claim))
        time.sleep(1)
        return "handed back"
    except Exception as cause:
        error = _job_error(cause)
        # If the job was cancelled under the step, this finds the step lost, and nothing is reported.
        lease.store(lambda: queue.fail(service, claim, error))
        if not isinstance(cause, Refusal):
            log.exception("unexpected error")
        return f"failed with {error.code}"
    return "done"


def _job_error(cause: Exception) -> JobError:
    if isinstance(cause, Refusal):
        return JobError(code=cause.code, detail=cause.detail)
    if isinstance(cause, MemoryError):
        return JobError(
            code="out_of_memory", detail="The worker ran out of memory. Ask for less, or give it more."
        )
    detail = f"This is a fault in Outlast ({type(cause).__name__}). The worker's log has the cause."
    return JobError(code="internal_error", detail=detail)
