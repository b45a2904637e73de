"""The Prometheus metrics that ``/metrics`` reports."""

from contextlib import suppress
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ..streaming.states import Reason

_LATENCY_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)


class Metrics:
    """One service's counters, gauges and latency histogram, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.latency = Histogram(
            "emostream_latency_seconds",
            "From taking in a window's last sample to handing its prediction to subscribers.",
            ["stream"],
            registry=self.registry,
            buckets=_LATENCY_BUCKETS_S,
        )
        self.predictions = self._counter("predictions", "Predictions made, withheld ones included.", "stream")
        self.withheld = self._counter("withheld_windows", "Predictions withheld.", "stream", "reason")
        self.skipped = self._counter("skipped_windows", "Windows skipped for lack of time.", "stream")
        self.dropped_samples = self._counter("dropped_samples", "Samples dropped for lack of time.", "stream")
        self.dropped_messages = self._counter("dropped_messages", "Messages that slow subscribers lost.")
        self.subscribers = Gauge("emostream_subscribers", "Connected subscribers.", registry=self.registry)

    def forget(self, stream: str) -> None:
        """Remove the series of a stream that is gone."""
        series = [(metric, ()) for metric in (self.latency, self.predictions, self.skipped, self.dropped_samples)]
        for metric, labels in [*series, *((self.withheld, (reason,)) for reason in get_args(Reason))]:
            with suppress(KeyError):
                metric.remove(stream, *labels)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        """Register and return the counter ``emostream_<name>``."""
        return Counter(f"emostream_{name}", description, labels, registry=self.registry)
