"""Scans whose truth names sensors, as on a graph or in a corridor."""

from typing import NamedTuple

from motewatch.traces import Detection


class TruthEvent(NamedTuple):
    """A target was at a sensor."""

    time: float
    target: str
    sensor: str


class EventScan(NamedTuple):
    """The detections that arrived in the scan at `time`, in order, and what happened in it."""

    time: float
    detections: list[Detection]
    truth: list[TruthEvent]
