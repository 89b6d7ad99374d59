"""Prometheus metrics: this process's requests, and the jobs and workers of the whole database."""

from collections.abc import Iterator
from functools import cache
from http import HTTPMethod

import prometheus_client as prometheus
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from troprat.db.engine import UNAVAILABLE
from troprat.services import health
from troprat.services.context import Context
from troprat.services.outcomes import FIT_SECONDS

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_METHODS = set(HTTPMethod)
_REQUEST_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)


class Metrics:
    def __init__(self, context: Context) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = prometheus.CollectorRegistry()
        self._requests = prometheus.Counter(
            "troprat_requests",
            "Requests that this process has answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self._seconds = prometheus.Histogram(
            "troprat_request_seconds",
            "From a request's headers to the end of its reply.",
            ["method", "route"],
            registry=registry,
            buckets=_REQUEST_SECONDS,
        )
        self._series = cache(self._find)
        prometheus.ProcessCollector(registry=registry)
        registry.register(_FromDatabase(context))

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in _METHODS else "other"
        requests, times = self._series(method, route, status)
        requests.inc()
        times.observe(seconds)

    def _find(
        self, method: str, route: str, status: int
    ) -> tuple[prometheus.Counter, prometheus.Histogram]:
        return self._requests.labels(method, route, status), self._seconds.labels(method, route)

    def text(self) -> bytes:
        return prometheus.generate_latest(self._registry)


class _FromDatabase(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> Iterator[Metric]:
        try:
            figures = health.figures(self._context)
        except UNAVAILABLE:
            figures = None
        up = figures is not None and health.can_write(self._context)
        yield GaugeMetricFamily("troprat_database_up", "Whether the database takes writes.", up)
        if figures is None:
            return
        for name, meaning, value in (
            ("troprat_jobs_queued", "Jobs that wait for a worker.", figures.unfinished["queued"]),
            ("troprat_jobs_running", "Jobs that a worker has.", figures.unfinished["running"]),
            ("troprat_queue_age_seconds", "The oldest queued job's age.", figures.longest_wait),
            ("troprat_workers", "Workers with a recent heartbeat.", figures.workers),
        ):
            yield GaugeMetricFamily(name, meaning, value)

        ended = CounterMetricFamily("troprat_jobs_ended", "Jobs by outcome.", labels=["status"])
        for status in ("succeeded", "failed", "cancelled"):
            ended.add_metric([status], sum(t.jobs for t in figures.tallies if t.status == status))
        yield ended
        fits = [tally for tally in figures.tallies if tally.status == "succeeded"]
        yield HistogramMetricFamily(
            "troprat_fit_seconds",
            "From a successful job's last start to its model.",
            buckets=[
                (floatToGoString(top), sum(t.jobs for t in fits if t.up_to <= top))  # type: ignore[no-untyped-call]
                for top in FIT_SECONDS
            ],
            sum_value=sum(tally.seconds for tally in fits),
        )
