"""Prometheus metrics, read from the streams at each scrape, so that they expire with them."""

import math
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from pinprick.engine.faults import Fault
from pinprick.live.history.journal import Journal
from pinprick.live.streams.meter import DELAY_BUCKETS
from pinprick.live.streams.registry import Registry
from pinprick_proto import StreamStatus
from pinprick_proto.messages import LOOKING

_COUNTERS = {
    "frames_received": "Messages that came for the stream.",
    "frames_processed": "Frames taken through the pipeline.",
    "frames_dropped": "Frames pushed out of a full queue, or lost to an error.",
    "frames_rejected": "Messages that were malformed, over a limit, repeated or out of order.",
    "frames_missed": "Frame numbers that never arrived.",
    "detections": "Detections published.",
}
_ALERT_COUNTERS = {"sent": "Alerts delivered.", "failures": "Tries that failed.", "dropped": "Alerts given up on."}
_GAUGES = {
    "queue_depth": ("Frames waiting or being processed.", lambda status: status.frames_waiting),
    "masked_pixels": ("Pixels in the mask.", lambda status: status.masked_pixels),
    "outside_pixels": ("Pixels that do not show the scene.", lambda status: status.outside_pixels),
    "sensitivity": (
        "About the least amplitude that would be found. Infinite if the detector cannot look.",
        lambda status: status.sensitivity or math.inf,
    ),
    "stream_ok": ("1 if the detector could look at the newest frame.", lambda status: status.state in LOOKING),
    "stream_degraded": ("1 if it sees far worse than it lately did.", lambda status: status.state == "degraded"),
    "stream_weather": ("1 while the view is full of snow, rain or the like.", lambda status: status.weather),
    "stream_stale": ("1 if the camera has fallen silent.", lambda status: status.state == "stale"),
}


class _Streams(Collector):
    def __init__(self, streams: Registry) -> None:
        self._streams = streams

    def collect(self) -> Iterator[Metric]:
        streams = self._streams.all()
        statuses = [stream.status() for stream in streams]
        for name, meaning in _COUNTERS.items():
            counter = CounterMetricFamily(f"pinprick_{name}", meaning, labels=["stream"])
            for status in statuses:
                counter.add_metric([status.name], getattr(status, name))
            yield counter
        for name, (meaning, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"pinprick_{name}", meaning, labels=["stream"])
            for status in statuses:
                gauge.add_metric([status.name], float(read(status)))
            yield gauge
        faults = CounterMetricFamily("pinprick_faults", "Camera faults, by kind.", labels=["stream", "kind"])
        delay = HistogramMetricFamily(
            "pinprick_delay_seconds", "From arrival to the end of processing.", labels=["stream"]
        )
        for stream, status in zip(streams, statuses, strict=True):
            for kind in Fault:
                faults.add_metric([status.name, kind], status.faults.get(kind, 0))
            buckets = zip([*map(str, DELAY_BUCKETS), "+Inf"], accumulate(stream.meter.delay_counts), strict=True)
            delay.add_metric([status.name], list(buckets), stream.meter.delay_sum)
        yield from (faults, delay)
        yield from _cameras(statuses)
        yield from _keeping(self._streams.journal)
        yield CounterMetricFamily(
            "pinprick_messages_unattributed",
            "Rejected messages that belong to no stream.",
            self._streams.unattributed,
        )


def _cameras(statuses: list[StreamStatus]) -> Iterator[Metric]:
    connected = GaugeMetricFamily("pinprick_camera_connected", "1 while pictures come.", labels=["stream"])
    failures = CounterMetricFamily("pinprick_camera_failures", "Connections that failed or ended.", labels=["stream"])
    error = GaugeMetricFamily("pinprick_camera_last_error", "Its label is the cause.", labels=["stream", "error"])
    for status in statuses:
        if camera := status.camera:
            connected.add_metric([status.name], camera.connected)
            failures.add_metric([status.name], camera.failures)
            if camera.last_error:
                error.add_metric([status.name, camera.last_error], 1)
    yield from (connected, failures, error)


def _keeping(journal: Journal) -> Iterator[Metric]:
    yield GaugeMetricFamily("pinprick_history_ok", "1 while the history is written.", journal.history_error() is None)
    yield CounterMetricFamily("pinprick_history_lost", "Sightings that could not be stored.", journal.lost)
    yield GaugeMetricFamily("pinprick_clips_bytes", "What the clips take on disk.", journal.clips.bytes)
    yield CounterMetricFamily("pinprick_clip_failures", "Clips cut short or left out.", journal.clips.failures)
    yield CounterMetricFamily("pinprick_alerts_suppressed", "Sightings past the limit.", journal.announcer.suppressed)
    for name, meaning in _ALERT_COUNTERS.items():
        counter = CounterMetricFamily(f"pinprick_alerts_{name}", meaning, labels=["destination"])
        for queue in journal.outbox.queues:
            counter.add_metric([queue.name], getattr(queue, name))
        yield counter
    waiting = GaugeMetricFamily("pinprick_alerts_waiting", "Alerts that are owed.", labels=["destination"])
    for queue in journal.outbox.queues:
        waiting.add_metric([queue.name], len(queue))
    yield waiting


def metrics_of(streams: Registry) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Streams(streams))
    ProcessCollector(registry=registry)
    return registry
