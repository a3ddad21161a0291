"""`/metrics`, for Prometheus. Figures are those of live runs, so replays add no labels."""

from collections.abc import Iterable, Sequence
from typing import get_args

from fastapi import FastAPI, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from motewatch_gateway.stream import LIVE
from motewatch_service.api.messages.sensors import SensorState
from motewatch_service.api.messages.status import RunStatus, Source
from motewatch_service.api.sites import SiteService
from motewatch_service.history.census import take_census
from motewatch_service.history.tracks import OPEN_STATES

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_LINK_STATES = get_args(Source.model_fields["state"].annotation)

# By the field of `Source`. These start again from 0 with the gateway.
_SOURCE_COUNTERS = {
    "detections": ("detections_total", "Detections read from a source."),
    "dropped": ("dropped_detections_total", "Detections lost to a full spool or disk."),
    "frames": ("frames_total", "Valid frames or messages."),
    "bad_frames": ("frame_errors_total", "Frames or messages that could not be read."),
    "duplicates": ("duplicate_packets_total", "Packets that had been heard before."),
}


def add_metrics(app: FastAPI, services: Sequence[SiteService]) -> None:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Service(app, services))

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """The service's figures, in Prometheus's text format."""
        return Response(generate_latest(registry), media_type=_MEDIA_TYPE)


class _Samples:
    def __init__(self) -> None:
        self.families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}

    def add(self, name: str, meaning: str, value: float, **labels: str) -> None:
        if name not in self.families:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            self.families[name] = kind(f"motewatch_{name}", meaning, labels=list(labels))
        self.families[name].add_metric(list(labels.values()), value)


class _Service(Collector):
    def __init__(self, app: FastAPI, services: Sequence[SiteService]) -> None:
        self._app, self._services = app, services

    def collect(self) -> Iterable[Metric]:
        samples = _Samples()
        add, history = samples.add, self._services[0].database.engine
        failing = sum(len(service.duties.report.failing_outputs) for service in self._services)
        add("feed_clients", "Open websocket feeds.", self._app.state.feed_clients)
        add("failing_outputs", "Webhooks and brokers that fail.", failing)
        add("history_bytes", "The size of the history.", history.size_bytes())
        if (free := history.free_bytes()) is not None:
            add("disk_free_bytes", "Room left under the history.", free)
        for service in self._services:
            site, runs = service.site.name, {run.run: run for run in service.statuses()}
            live = runs.pop(LIVE)
            running = sum(run.state == "running" for run in runs.values())
            add("ready", "1 while /healthz finds it so.", not service.why_unavailable(), site=site)
            add("replays", "Replays that have not finished.", running, site=site)
            add("period_seconds", "The time from scan to scan.", service.site.period, site=site)
            _add_tracker(samples, live)
            _add_census(samples, service)
            for source in live.sources:
                _add_source(samples, source, {"site": site, "source": source.name})
        return samples.families.values()


def _add_tracker(samples: _Samples, run: RunStatus) -> None:
    for name, meaning, value in (
        ("worker_up", "1 while a worker has the live run.", run.tracking),
        ("overloaded", "1 if the latest scan had more input than the limits.", run.degraded),
        ("scan_seconds", "How long the latest scan took to track.", run.scan_seconds),
        ("stream_lag_entries", "Stream entries that are yet to be tracked.", run.stream_lag),
        ("malformed_entries_total", "Stream entries that were set aside.", run.malformed),
        ("late_detections_total", "Detections that revised a closed scan.", run.counts.late),
    ):
        samples.add(name, meaning, value, site=run.site)
    for cause, count in run.counts.model_dump(exclude={"late"}).items():
        meaning = "Detections that are in history, but that the tracker could not use."
        samples.add("untracked_detections_total", meaning, count, site=run.site, cause=cause)


def _add_census(samples: _Samples, service: SiteService) -> None:
    with service.database.reading() as connection:
        census = take_census(connection, service.site)
    add, site = samples.add, service.site.name
    for state in OPEN_STATES:
        add("tracks", "Open tracks.", census.tracks[state], site=site, state=state)
    for state in get_args(SensorState):
        add("sensors", "Sensors by their health.", census.sensors[state], site=site, state=state)
    # No counter, because a packet that was taken for lost may still arrive.
    add("lost_packets", "Packets missing from the motes' numbering.", census.lost, site=site)


def _add_source(samples: _Samples, source: Source, labels: dict[str, str]) -> None:
    for field, (name, meaning) in _SOURCE_COUNTERS.items():
        samples.add(name, meaning, getattr(source, field), **labels)
    samples.add("spool_bytes", "What its gateway holds on disk.", source.spool_bytes, **labels)
    for state in _LINK_STATES:
        meaning = "1 for the state that a source is in."
        samples.add("source_state", meaning, source.state == state, **labels, state=state)
