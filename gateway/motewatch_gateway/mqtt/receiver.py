"""What a broker's messages mean for a site, and the state of the link. No I/O and no clock."""

import logging
from typing import Literal

from motewatch.site import Site
from motewatch.traces import scan_of
from motewatch_gateway.mqtt.meaning import Interpreter
from motewatch_gateway.mqtt.messages import BadMessage, Message, Reading
from motewatch_gateway.mqtt.states import States
from motewatch_gateway.sources.station import LINGER_SECONDS, REPORT_SECONDS
from motewatch_gateway.stream import Batch, Link

log = logging.getLogger(__name__)

# Retained messages come in any order, so they are judged together once they pause for this long.
SETTLE_SECONDS = 0.5
HINT_SECONDS = 5.0

_MAX_SETTLE_SECONDS = 5.0
_MAX_NAMED = 5


class Receiver:
    """Is told what happens on the link to one broker and when, and says which batches to write."""

    def __init__(self, name: str, site: Site, now: float) -> None:
        self._name, self._period = name, site.period
        self._interpreter, self._states = Interpreter(site.mqtt), States(site)
        self._link = Link("down", now, "connecting to the broker")
        self._last_message: float | None = None
        self._messages = self._bad = self._ignored = self._understood = 0
        self._other_topics: list[str] = []
        self._last_problem = self._hint = ""
        self._settle_at: float | None = None
        self._started_at = self._emitted_at = now
        self._reported_at: float | None = None  # None when a report is due
        self._tried = False

    def subscribed(self, now: float) -> None:
        self._states.reconnected()
        self._settle_at = now + SETTLE_SECONDS
        self._change("up", now)

    def lost(self, now: float, cause: str) -> None:
        if self._link.state == "up":
            self._states.settle(now)
        self._settle_at = None
        self._change("down", now, cause)

    def receive(self, message: Message, now: float) -> str:
        """Take a message, and return what it was taken to mean."""
        self._messages += 1
        self._last_message = now
        if message.retained and self._settle_at is not None:
            self._settle_at = min(now + SETTLE_SECONDS, self._link.since + _MAX_SETTLE_SECONDS)
        try:
            facts = self._interpreter.read(message)
        except BadMessage as error:
            self._bad += 1
            self._last_problem = f"a message on {message.topic[:80]!r} is unreadable: {error}"
            return f"unreadable: {error}"
        meanings = [self._states.take(fact, message.retained, now) for fact in facts]
        if self._settle_at is None:
            self._states.settle(now)
        if any(meanings):
            self._understood += 1
            return "; ".join(filter(None, meanings))
        self._ignored += 1
        if len(self._other_topics) < _MAX_NAMED and message.topic[:80] not in self._other_topics:
            self._other_topics.append(message.topic[:80])
        names = [f.name for f in facts if isinstance(f, Reading) and (f.moves or f.on is not None)]
        return f"not in the site: {', '.join(names)}" if names else "ignored"

    def due(self, now: float) -> Batch | None:
        """Return the batch to write now, if there is one."""
        if self._settle_at is not None and not 0 < self._settle_at - now <= SETTLE_SECONDS * 2:
            self._settle_at = None
            self._states.settle(now)
        # A login that succeeds at once should leave no outage behind.
        if not self._tried and abs(now - self._started_at) < min(self._period, REPORT_SECONDS):
            return None
        if (
            self._reported_at is None
            or scan_of(now, self._period) != scan_of(self._reported_at, self._period)
            or abs(now - self._reported_at) >= REPORT_SECONDS
        ):
            return self._report(now)
        if self._states.rows and abs(now - self._emitted_at) >= LINGER_SECONDS:
            return self._take(now)
        return None

    def final_batch(self, now: float) -> Batch:
        if self._link.state == "up":
            self._states.settle(now)
        self._states.release_all(now)
        return self._report(self._states.stamp(now))._replace(last=True)

    def _change(self, state: Literal["up", "down"], now: float, cause: str = "") -> None:
        self._tried = True
        if (state, cause) == (self._link.state, self._link.cause):
            return
        if state == "up":
            log.info("%s is up", self._name)
        else:
            log.warning("%s is down: %s", self._name, cause)
        since = self._link.since if state == self._link.state else self._states.stamp(now)
        self._link, self._reported_at = Link(state, since, cause), None

    def _take(self, now: float) -> Batch:
        self._emitted_at = now
        rows, alive = self._states.take_rows()
        return Batch(self._name, rows, alive=alive)

    def _report(self, now: float) -> Batch:
        self._reported_at, detections = now, self._states.detections
        hint = self._why_nothing_shows(now)
        if hint and hint[:20] != self._hint[:20]:  # once for each kind, not for each new name
            log.warning("%s: %s", self._name, hint)
        self._hint = hint
        link = self._link._replace(
            last_frame=self._last_message,
            frames=self._messages,
            bad_frames=self._bad,
            ignored_frames=self._ignored,
            heartbeats=max(self._understood - detections, 0),
            detections=detections,
            hint=hint,
        )
        return self._take(now)._replace(clock=now, link=link, motes=self._states.take_counts())

    def _why_nothing_shows(self, now: float) -> str:
        states = self._states
        if self._link.state != "up" or self._settle_at is not None:
            return ""
        strangers = ", ".join(map(repr, states.strangers[:_MAX_NAMED]))
        if (more := len(states.strangers) - _MAX_NAMED) > 0:
            strangers += f" and at least {more} more"
        if states.any_known:
            if self._last_problem and not states.detections:
                return self._last_problem
            return strangers and f"the broker also has sensors that the site lacks: {strangers}"
        if strangers:
            return f"messages come, but none is from a sensor of this site; there are {strangers}"
        if self._last_problem:
            return self._last_problem
        if self._messages:
            topics = ", ".join(map(repr, self._other_topics))
            return (
                f"messages come, but none is from a sensor of this site; topics include {topics}. "
                "Describe yours under [[mqtt.topics]]"
            )
        if now - self._link.since < HINT_SECONDS:
            return ""
        return (
            "the broker has sent nothing; walk past a sensor, and check the topic in the address "
            "and that this user may read it"
        )
