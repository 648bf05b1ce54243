"""Prometheus metrics. Those of jobs come from the database, so every API process gives the same."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import func, select

from outlast import __version__
from outlast.service.context import Service
from outlast.service.jobs.broker import Broker
from outlast.service.jobs.schemas import JobStatus
from outlast.service.monitoring.queue_state import queue_state
from outlast.service.store.tables import jobs


class Metrics:
    def __init__(self, service: Service, broker: Broker | None) -> None:
        self._service = service
        self._broker = broker
        self._registry = registry = CollectorRegistry()
        labels = ["method", "route"]
        self._requests = Counter(
            "outlast_http_requests", "Requests answered.", [*labels, "status"], registry=registry
        )
        self._seconds = Histogram(
            "outlast_http_request_seconds",
            "Time to answer, with any wait that the client asked for.",
            labels,
            buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10, 35),
            registry=registry,
        )
        Info("outlast", "The release.", registry=registry).info({"version": __version__})
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        if self._broker is not None:
            yield GaugeMetricFamily("outlast_broker_up", "Whether the broker answers.", self._broker.is_up())
        queue = queue_state(self._service)
        yield GaugeMetricFamily(
            "outlast_oldest_queued_job_age_seconds",
            "How long the oldest queued job has waited.",
            queue.oldest_queued_seconds,
        )
        failed = select(jobs.c.error_code, func.count()).where(jobs.c.status == "failed")
        with self._service.database.read() as connection:
            by_status = dict(
                connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status)).all()
            )
            by_code = dict(connection.execute(failed.group_by(jobs.c.error_code)).all())
        yield _labelled(
            "outlast_jobs", "Stored jobs.", "status", dict.fromkeys(get_args(JobStatus), 0) | by_status
        )
        yield _labelled("outlast_failed_jobs", "Stored jobs that failed.", "code", by_code)
        by_step = {"queued": queue.queued_steps, "running": queue.running_steps}
        yield _labelled("outlast_steps", "Fits and shards that are not done.", "status", by_step)


def _labelled(name: str, meaning: str, label: str, counts: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
