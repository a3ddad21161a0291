"""Deliver the live run's events to one webhook, in order and at least once."""

import hashlib
import json
import logging
import random
from datetime import UTC, datetime
from threading import Event

from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch.site.outputs import Webhook
from motewatch_gateway.connection import Patience
from motewatch_service.alerts.posting import Endpoint, Failure
from motewatch_service.api.messages import zones as messages
from motewatch_service.history.database import Database
from motewatch_service.history.deliveries import Backlog
from motewatch_service.history.events import EventRecord

log = logging.getLogger(__name__)

MAX_BEHIND = 10_000  # events
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 1.0, 300.0
# These answers may be about the one event, which must not hold up the others for ever.
_REFUSALS, MAX_REFUSALS = (400, 413, 422), 10
_POLL_SECONDS, _EVENTS_PER_READ = 0.1, 100


class WebhookSender:
    """A receiver that is new to the history gets the events from now on."""

    def __init__(self, database: Database, site: Site, settings: Webhook) -> None:
        self._database, self._site, self._endpoint = database, site.name, Endpoint(settings)
        self._name = f"webhook {site.outputs.webhooks.index(settings) + 1} ({self._endpoint.place})"
        self._backlog = Backlog(database, site.name, receiver_id(settings), settings.send == "all")
        self._failure: Failure | None = None
        self._attempts = self._refusals = self._dropped = 0

    @property
    def problem(self) -> str | None:
        failure = self._failure
        return failure and f"{self._name} is not taking events: {failure.cause}"

    @property
    def note(self) -> str | None:
        return f"{self._name} has missed {self._dropped:,} events" if self._dropped else None

    def run(self, stop: Event) -> None:
        patience = Patience(f"read the events for {self._name}", stop, (OperationalError,))
        while not stop.is_set():
            with patience.attempt():
                stop.wait(self._send_some(stop))

    def _send_some(self, stop: Event) -> float:
        """Return how long to wait before the next round."""
        if dropped := self._backlog.cut_to(MAX_BEHIND):
            self._drop(dropped, f"it is over {MAX_BEHIND:,} behind")
        records = self._backlog.next(_EVENTS_PER_READ)
        if not records:
            self._failure = None
            return _POLL_SECONDS
        try:
            for record in records:
                if stop.is_set():
                    break
                if wait := self._send(record):
                    return wait
                self._backlog.pass_over(record)
        finally:
            self._backlog.save()
        return 0

    def _send(self, record: EventRecord) -> float:
        """Return 0 when done with the event, and otherwise the seconds until its next attempt."""
        event = messages.Event.of(record, self._database.id)
        payload = {
            "type": f"event.{event.type}",
            "timestamp": _iso_time(event.time),
            "data": {"site": self._site, **event.model_dump(mode="json")},
        }
        before, self._failure = (
            self._failure,
            self._endpoint.post(event.id, json.dumps(payload).encode()),
        )
        if (failure := self._failure) is None:
            if before:
                log.info("%s: %s takes events again", self._site, self._name)
            self._attempts = self._refusals = 0
            return 0
        if before is None or before.cause != failure.cause:
            log.warning("%s: %s", self._site, self.problem)
        self._refusals += failure.status in _REFUSALS
        if self._refusals >= MAX_REFUSALS:
            self._drop(1, f"it has refused {event.id} {MAX_REFUSALS} times")
            self._attempts = 0
            return 0
        backoff = FIRST_RETRY_SECONDS * 2.0 ** min(self._attempts, 20) * random.uniform(0.8, 1.2)
        self._attempts += 1
        return min(max(backoff, failure.retry_after_seconds), LONGEST_RETRY_SECONDS)

    def _drop(self, count: int, cause: str) -> None:
        self._dropped, self._refusals = self._dropped + count, 0
        log.warning("%s: dropped %d events for %s: %s", self._site, count, self._name, cause)


def receiver_id(settings: Webhook) -> str:
    return hashlib.sha256(settings.url.get_secret_value().encode()).hexdigest()[:32]


def _iso_time(seconds: float) -> str | None:
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    except (OverflowError, ValueError, OSError):
        return None
