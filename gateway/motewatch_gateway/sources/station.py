"""What a base station's bytes mean: detections, and the state of the link. No I/O and no clock."""

import logging
import math
from collections.abc import Callable
from typing import Literal

from motewatch.site import Site
from motewatch.traces import Detection, scan_of
from motewatch_gateway.stream import Batch, Link
from motewatch_gateway.tinyos.decoders import Received, Wire, decoder_for
from motewatch_gateway.tinyos.hearing import Hearing
from motewatch_gateway.tinyos.interpreter import Interpreter
from motewatch_gateway.tinyos.packets import PacketFields
from motewatch_gateway.tinyos.symptoms import WireSymptoms

log = logging.getLogger(__name__)

# Detections wait up to twice this long for others to share their stream entry, which leaves the
# disk half of the 100 ms in which they are to be in the spool.
LINGER_SECONDS = 0.025
REPORT_SECONDS = 1.0  # the link is reported this often, even when scans are longer
_RELOG_SECONDS = 60.0  # a finding is news again after it has been gone this long


class Station:
    """Is told what happens on one link and when, and says which batches to write.

    Stations that share an `interpreter` count a packet once, and must not be used at the same
    moment. `advice` is what to try when bytes make no frames. `tell` takes the lines for the log.
    """

    def __init__(
        self,
        name: str,
        site: Site,
        interpreter: Interpreter,
        now: float,
        *,
        wire: Wire = "frames",
        advice: str = "check the baud rate",
        tell: Callable[[int, str], None] = log.log,
    ) -> None:
        self.name, self._period = name, site.period
        self._silence_timeout = site.gateway.silence_timeout
        self._interpreter, self._advice, self._tell = interpreter, advice, tell
        self.decoder = decoder_for(wire, site.gateway)
        self.hearing = Hearing(site, interpreter)
        self._symptoms = WireSymptoms(self.decoder, advice, now)
        self._found_at: dict[str, float] = {}
        self._link = Link("down", now)  # with no cause until it has been tried
        self._rows: list[Detection] = []
        self._identities: list[bytes] = []
        self._alive: set[str] = set()
        self._last_frame: float | None = None
        self._packets = self._heartbeats = self._detections = self._duplicates = 0
        self._quiet_since = self._emitted_at = now
        self._reported_at: float | None = None  # None when a report is due

    def opened(self, now: float) -> None:
        self.decoder.reset()
        self._symptoms = WireSymptoms(self.decoder, self._advice, now)
        self._quiet_since = now
        if self.decoder.ready:
            self._change("up", now)

    def lost(self, now: float, cause: str) -> None:
        self._change("down", now, cause)

    def receive(self, data: bytes, now: float) -> Received:
        """Take bytes that arrived at `now`, and return what was in them."""
        was_ready, frames_before = self.decoder.ready, self.decoder.frames
        received = self.decoder.feed(data)
        if was_ready:
            self._symptoms.note(data, now)
        elif self.decoder.ready:
            self._symptoms.note(b"", now)
            self._change("up", now)
        if self.decoder.frames > frames_before:
            self._last_frame = self._quiet_since = now
            self._change("up", now)
        if received.packets:
            self._hear(received.packets, now)
        return received

    def _hear(self, packets: list[PacketFields], now: float) -> None:
        heard = self.hearing.read(self.name, packets, now)
        self._rows += heard.rows
        self._identities += heard.identities
        self._alive.update(heard.alive)
        self._packets += len(packets)
        self._detections += len(heard.rows)
        self._heartbeats += heard.heartbeats
        self._duplicates += heard.duplicates
        for line in heard.text:
            self._tell(logging.INFO, f"{self.name} printf: {line}")

    def due(self, now: float) -> Batch | None:
        """Return the batch to write now, if there is one."""
        if self._link.state == "down" and not self._link.cause:
            return None
        if (
            self._reported_at is None
            or self._has_fallen_silent(now)
            or scan_of(now, self._period) != scan_of(self._reported_at, self._period)
            or abs(now - self._reported_at) >= REPORT_SECONDS
        ):
            return self.report(now)
        if self._rows and abs(now - self._emitted_at) >= LINGER_SECONDS:
            return self.take(now)
        return None

    def take(self, now: float) -> Batch:
        """Return the rows that are waiting."""
        identities = self._identities if len(self._identities) == len(self._rows) else ()
        batch = Batch(self.name, self._rows, alive=sorted(self._alive), identities=identities)
        self._rows, self._identities, self._alive, self._emitted_at = [], [], set(), now
        return batch

    def report(self, now: float) -> Batch:
        """Return the rows that are waiting, with the clock and the link."""
        if self._has_fallen_silent(now):
            self._change("silent", self._quiet_since, "its heartbeats have stopped")
        self._reported_at = now
        self._hear([], now)  # lets out a printf line that has waited too long for its end
        link = self._link._replace(
            last_frame=self._last_frame,
            frames=self.decoder.frames,
            bad_frames=self.decoder.bad_frames,
            ignored_frames=self.decoder.frames - self._packets + self.hearing.ignored,
            heartbeats=self._heartbeats,
            detections=self._detections,
            duplicates=self._duplicates,
            hint=self._hint(now),
        )
        return self.take(now)._replace(clock=now, link=link, motes=self._interpreter.take_counts())

    def _has_fallen_silent(self, now: float) -> bool:
        # Without heartbeats, silence may just mean that nobody is there.
        quiet = self._heartbeats > 0 and now - self._quiet_since > self._silence_timeout
        return quiet and self._link.state == "up"

    def _hint(self, now: float) -> str:
        findings = {} if self._link.state == "down" else self._symptoms.findings(now)
        findings |= self.hearing.findings()
        for key, finding in findings.items():
            if now - self._found_at.get(key, -math.inf) > _RELOG_SECONDS:
                self._tell(logging.WARNING, f"{self.name}: {finding}")
            self._found_at[key] = now
        return ". ".join(findings.values())

    def _change(
        self, state: Literal["up", "silent", "down"], since: float, cause: str = ""
    ) -> None:
        if (state, cause) == (self._link.state, self._link.cause):
            return
        if state == "up":
            self._tell(logging.INFO, f"{self.name} is up")
        else:
            self._tell(logging.WARNING, f"{self.name} is {state}: {cause}")
            if self._link.state != "up":
                since = self._link.since  # the same outage, for another reason
        self._link, self._reported_at = Link(state, since, cause), None
