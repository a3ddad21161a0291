"""What a base station's bytes mean: detections, and the state of the link. No I/O and no clock."""

import logging
from typing import Literal

from motewatch.site import Site
from motewatch.traces import Detection, scan_of
from motewatch_gateway.stream import Batch, Link
from motewatch_gateway.tinyos.packets import PacketDecoder
from motewatch_gateway.tinyos.stock import read_stock

log = logging.getLogger(__name__)

LINGER_SECONDS = 0.05  # detections wait this long for others to share their stream entry
REPORT_SECONDS = 1.0  # the link is reported this often, even when scans are longer


class Station:
    """Is told what happens on one link and when, and says which batches to write."""

    def __init__(self, name: str, site: Site, now: float) -> None:
        self._name, self._period = name, site.period
        self._silence_timeout = site.gateway.silence_timeout
        self._decoder = PacketDecoder()
        self._link = Link("down", now)
        self._rows: list[Detection] = []
        self._alive: set[str] = set()
        self._last_frame: float | None = None
        self._heartbeats = self._detections = 0
        self._quiet_since = self._emitted_at = now
        self._reported_at: float | None = None  # None when a report is due

    def opened(self, now: float) -> None:
        self._decoder.reset()
        self._quiet_since = now
        self._change("up", now)

    def lost(self, now: float, cause: str) -> None:
        self._change("down", now, cause)

    def receive(self, data: bytes, now: float) -> bytes:
        """Take bytes that arrived at `now`, and return those to write back."""
        frames_before = self._decoder.frames
        packets, reply = self._decoder.feed(data)
        if self._decoder.frames > frames_before:
            self._last_frame = self._quiet_since = now
            self._change("up", now)
        for message in filter(None, map(read_stock, packets)):
            if message.heartbeat:
                self._heartbeats += 1
                self._alive.add(str(message.node))
            else:
                self._detections += 1
                time = now - message.age_seconds
                self._rows.append(Detection(time, str(message.node), min(message.value, 1), now))
        return reply

    def due(self, now: float) -> Batch | None:
        """Return the batch to write now, if there is one."""
        # Without heartbeats, silence may just mean that nobody is there.
        quiet = self._heartbeats and now - self._quiet_since > self._silence_timeout
        if quiet and self._link.state == "up":
            self._change("silent", self._quiet_since, "its heartbeats have stopped")
        if (
            self._reported_at is None
            or scan_of(now, self._period) != scan_of(self._reported_at, self._period)
            or abs(now - self._reported_at) >= REPORT_SECONDS
        ):
            return self._report(now)
        if self._rows and abs(now - self._emitted_at) >= LINGER_SECONDS:
            return self._take(now)
        return None

    def final_batch(self, now: float) -> Batch:
        return self._report(now)._replace(last=True)

    def _change(
        self, state: Literal["up", "silent", "down"], since: float, cause: str = ""
    ) -> None:
        if (state, cause) == (self._link.state, self._link.cause):
            return
        if state == "up":
            log.info("%s is up", self._name)
        else:
            log.warning("%s is %s: %s", self._name, state, cause)
            if self._link.state != "up":
                since = self._link.since  # the same outage, for another reason
        self._link, self._reported_at = Link(state, since, cause), None

    def _take(self, now: float) -> Batch:
        batch = Batch(self._name, self._rows, alive=sorted(self._alive))
        self._rows, self._alive, self._emitted_at = [], set(), now
        return batch

    def _report(self, now: float) -> Batch:
        self._reported_at = now
        link = self._link._replace(
            last_frame=self._last_frame,
            frames=self._decoder.frames,
            bad_frames=self._decoder.bad_frames,
            ignored_frames=self._decoder.frames - self._heartbeats - self._detections,
            heartbeats=self._heartbeats,
            detections=self._detections,
        )
        return self._take(now)._replace(clock=now, link=link)
