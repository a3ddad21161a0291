"""The live run's time, from the clocks of its sources, any of which may step or be wrong.

It depends on the stream alone, so the worker and the archiver work out the same.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from motewatch.traces import MAX_TIME_SECONDS, scan_end, scan_of
from motewatch_gateway.stream import Batch, Origin

# Clocks that differ by less are in step. It is also how long a stray one is watched.
STEP_SECONDS = 3.0


class Placed(NamedTuple):
    """A batch as the tracker is to get it, and when: see `SiteClock.delivered`."""

    batch: Batch
    delivered: float | None
    went_back: bool = False


class _Stray(NamedTuple):
    clock: float  # its own, when it was first out of step
    witnessed: float  # `SiteClock.witnessed` then
    stepped_back: bool


@dataclass
class SiteClock:
    """The newest clock leads. One that is out of step is followed only if no other goes on.

    If another does go on, the stray source gets an offset that puts its rows at the site's time.
    """

    time: float | None = None
    # The start of the scan that was open when the tracker got the latest entry, plus the least
    # step for each earlier entry in that scan. So it also puts detections and marks in order.
    delivered: float | None = None
    witnessed: float = 0.0  # seconds by which sources without a backlog have moved the time on
    reports: dict[str, tuple[str, float]] = field(default_factory=dict)  # latest spool and clock
    in_step: dict[str, float] = field(default_factory=dict)
    strays: dict[str, _Stray] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)

    def place(self, batch: Batch, origin: Origin, period: float) -> Placed:
        before, source = self.time, batch.source
        if before is not None:
            self._count_entry(scan_of(before, period), period)
        if batch.clock is not None:
            if batch.link is None or before is None:
                self.time = batch.clock if before is None else max(before, batch.clock)
            if batch.link is not None:
                if not self._judge(source, batch.clock, origin):
                    # Its rows wait in the tracker, in case this turns out to be the time.
                    return Placed(batch._replace(clock=None, link=None), self.delivered)
                if batch.last:
                    self.in_step.pop(source, None)
        if offset := self.offsets.get(source):
            batch = _shifted(batch, offset, self.time or 0.0)
        if before is not None and self.time is not None and self.time < before:
            self.delivered = None  # as for the first entry of all
            return Placed(_with_past_link(batch), None, went_back=True)
        return Placed(_with_past_link(batch), self.delivered)

    def _count_entry(self, scan: int, period: float) -> None:
        if self.delivered is None or scan_of(self.delivered, period) != scan:
            self.delivered = scan_end(scan - 1, period)
        elif scan_of(following := math.nextafter(self.delivered, math.inf), period) == scan:
            self.delivered = following

    def _judge(self, source: str, clock: float, origin: Origin) -> bool:
        """Return whether the clock can be used."""
        time, stray = self.time or 0.0, self.strays.pop(source, None)
        spool, last = self.reports.get(source, (None, clock))
        self.reports[source] = origin.spool, clock
        # Within one spool reports are in order. Otherwise an old clock may just have been held up.
        stepped_back = spool == origin.spool and clock < last - STEP_SECONDS
        stepped_back |= stray is not None and stray.stepped_back
        if abs(clock - time) <= STEP_SECONDS:
            self.offsets.pop(source, None)
        lead = clock + self.offsets.get(source, 0.0) - time
        if abs(lead) <= STEP_SECONDS or (lead < 0 and not (origin.prompt or stepped_back)):
            if lead > 0:
                self.time = clock + self.offsets.get(source, 0.0)
                self.witnessed += lead if origin.prompt else 0
            if source not in self.offsets:
                self.in_step[source] = clock
            return True
        self.in_step.pop(source, None)
        self.offsets.pop(source, None)
        alone = all(seen < time - STEP_SECONDS for seen in self.in_step.values())
        if not (alone and (lead > 0 or stepped_back)):
            stray = stray or _Stray(clock, self.witnessed, stepped_back)
            if abs(clock - stray.clock) <= STEP_SECONDS:
                self.strays[source] = stray
                return False
            if origin.prompt and self.witnessed - stray.witnessed > STEP_SECONDS / 3:
                self.offsets[source] = time - clock
                return True
        self.time, self.in_step = clock, {source: clock}
        self.reports, self.strays, self.offsets = {source: self.reports[source]}, {}, {}
        return True


def _shifted(batch: Batch, offset: float, now: float) -> Batch:
    def moved(time: float) -> float:
        # A time that a client gave, or one from before the step, is right as it is.
        return min(time, time + offset, key=lambda candidate: abs(candidate - now))

    return batch._replace(
        rows=[row._replace(time=moved(row.time)) for row in batch.rows],
        clock=None if batch.clock is None else batch.clock + offset,
        link=batch.link and batch.link._replace(since=moved(batch.link.since)),
    )


def _with_past_link(batch: Batch) -> Batch:
    """After a step back, a link may date from the future, which would look like a new outage."""
    link, clock = batch.link, batch.clock
    if link is None or clock is None or link.since <= clock:
        return batch
    since = -MAX_TIME_SECONDS if link.state == "up" else clock
    return batch._replace(link=link._replace(since=since))
