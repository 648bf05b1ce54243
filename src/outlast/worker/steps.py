"""The three kinds of step."""

import copy
import time
from typing import Any

from outlast.engine import runner
from outlast.engine.analysis import Analysis
from outlast.engine.numerics import arrays
from outlast.service.analyses.recording import write_record
from outlast.service.analyses.reopening import context_for, load_draws, read_task, restore_job
from outlast.service.data.datasets import data_sha256, load_dataset
from outlast.service.jobs import queue
from outlast.worker.lease import Lease


def fit(lease: Lease) -> None:
    """Fit the data. What little there may be to simulate is done here too; more is split into shards."""
    service, claim = lease.service, lease.claim
    queue.start(service, claim)
    experiment_id, revision, request = read_task(service, claim.job_id)
    data = load_dataset(service, experiment_id, revision)
    context = context_for(service, request, lambda _: lease.pulse(0))
    saved = runner.start(data, request, context).save()
    # Going on from what is stored, as shards and predictions do, gives them all the same numbers.
    analysis = runner.restore(data, request, saved, context)
    lease.expect(analysis.units)
    shards = analysis.shards(lease.pulse)
    if len(shards) > 1:
        lease.store(lambda: queue.split(service, claim, arrays.encode(saved), shards))
        return
    analysis.draws = analysis.run(shards[0], lease.pulse) if shards else {}
    result = runner.conclude(analysis)
    unstored = arrays.encode(saved), arrays.encode(analysis.draws)
    lease.store(lambda: write_record(service, claim, analysis, result, data_sha256(data), unstored))


def shard(lease: Lease) -> None:
    analysis = _restored(lease)
    began = time.perf_counter()
    drawn = arrays.encode(analysis.run(lease.claim.units, lease.pulse))
    seconds = time.perf_counter() - began
    lease.store(lambda: queue.finish_shard(lease.service, lease.claim, drawn, seconds))


def conclude(lease: Lease) -> None:
    service, claim = lease.service, lease.claim
    # A copy, so that the draws do not stay in the cache.
    analysis = copy.copy(_restored(lease))
    analysis.draws = load_draws(service, claim.job_id)
    result = runner.conclude(analysis)
    experiment_id, revision, _ = read_task(service, claim.job_id)
    digest = data_sha256(load_dataset(service, experiment_id, revision))
    lease.store(lambda: write_record(service, claim, analysis, result, digest))


STEPS = {"fit": fit, "shard": shard, "conclude": conclude}


def _restored(lease: Lease) -> Analysis[Any]:
    job_id = lease.claim.job_id
    return lease.service.analyses.get(job_id, lambda: restore_job(lease.service, job_id))
