"""What only one process may do for a site: archive, purge, retain, and send its outputs.

With a history of its own, a process always leads. Of those that share one, the others follow. They
learn how the work stands from a report that the leader keeps in Redis.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from redis import Redis, RedisError
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE, RunKeys
from motewatch_service.alerts.outputs import Outputs
from motewatch_service.api.archiving import Archiving
from motewatch_service.api.feeds import Feeds
from motewatch_service.api.following import Follower
from motewatch_service.history.database import Database
from motewatch_service.history.lead import Seat
from motewatch_service.history.retention import keep_retention
from motewatch_service.streams.ledger import LEASE_SECONDS, Survey

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_REPORT_SECONDS = 2 * LEASE_SECONDS  # it outlasts a change of leader


class Report(NamedTuple):
    """`problem` says why the live run is not being archived."""

    problem: str | None = "history is being opened"
    surveys: Mapping[str, Survey] = {}  # by run
    paused: Sequence[str] = ()
    failing_outputs: Sequence[str] = ()
    output_notes: Sequence[str] = ()


_REPORT = TypeAdapter(Report)
_NO_LEADER = Report("the `motewatch serve` that archives it has not reported through this Redis")


class Duties:
    def __init__(self, redis: Redis, database: Database, site: Site, feeds: Feeds) -> None:
        self._redis, self._database, self._site, self._feeds = redis, database, site, feeds
        self._archiving = Archiving(redis, database, site, feeds)
        self._follower = Follower(database, site, feeds)
        self._outputs = Outputs(database, [site])
        self._key = RunKeys(site.name).key(f"report:{database.id}")
        self._heard = Report()
        self._patience: Patience | None = None
        # While history is away nobody can take over, so the last leader still counts as that.
        self.leads = not database.shared

    @property
    def report(self) -> Report:
        report = self._own_report() if self.leads else self._heard
        failure = self._patience and self._patience.failure
        return report._replace(problem=failure) if failure else report

    def carry_out(self, stop: Event) -> None:
        """Lead or follow until `stop` is set."""
        self._patience = patience = Patience("reach history", stop, (OperationalError,))
        while not stop.is_set():
            with patience.attempt(), self._database.engine.presence() as presence:
                seat = None if presence is None else Seat(presence, self._site.name)
                patience.recovered()
                if seat is None or seat.try_to_lead() or self._follow(seat, stop):
                    self._lead(seat, stop)

    def _follow(self, seat: Seat, stop: Event) -> bool:
        """Return true on getting the lead."""
        log.info("another process archives %s; this one stands by", self._site.name)
        self.leads = False
        with _side_by_side(self._follower.follow, self._hear_reports) as ended:
            while not (stop.wait(_TICK_SECONDS) or ended.is_set()):
                if seat.try_to_lead():
                    return True
        return False

    def _lead(self, seat: Seat | None, stop: Event) -> None:
        jobs: list[Job] = [partial(self._archiving.archive, seat), self._archiving.purge]
        jobs += partial(keep_retention, self._database, self._site), self._send_outputs
        if seat:
            log.info("this process archives %s", self._site.name)
            jobs.append(self._send_reports)
        self.leads = True
        with _side_by_side(*jobs) as ended:
            while not (stop.wait(_TICK_SECONDS) or ended.is_set()):
                if seat:
                    seat.keep()

    def _send_outputs(self, stop: Event) -> None:
        if self._database.shared:  # another process may have delivered some since
            self._outputs = Outputs(self._database, [self._site])
        self._outputs.send(stop)

    def _own_report(self) -> Report:
        archivers, outputs = dict(self._archiving.archivers), self._outputs
        return Report(
            archivers[LIVE].problem if LIVE in archivers else Report().problem,
            {run: archiver.survey for run, archiver in archivers.items()},
            [run for run, archiver in archivers.items() if archiver.details.paused],
            outputs.problems(),
            outputs.notes(),
        )

    def _send_reports(self, stop: Event) -> None:
        while not stop.wait(_TICK_SECONDS):
            with suppress(RedisError):  # the archiver says so
                self._redis.set(self._key, _REPORT.dump_json(self.report), ex=_REPORT_SECONDS)

    def _hear_reports(self, stop: Event) -> None:
        while not stop.is_set():
            try:
                text: Any = self._redis.get(self._key)
                self._heard = heard = _REPORT.validate_json(text) if text else _NO_LEADER
            except (RedisError, ValueError) as error:
                self._heard = Report(f"the leader's report cannot be read: {error}")
            else:
                self._follower.running = heard.surveys.keys()
                for feed in self._feeds.current():
                    if feed.run in heard.surveys:
                        feed.paused = feed.run in heard.paused
            stop.wait(_TICK_SECONDS)


Job = Callable[[Event], None]


@contextmanager
def _side_by_side(*jobs: Job) -> Iterator[Event]:
    """Yield the event that ends the jobs, as any of them ending does. Raises what they raised."""
    end = Event()
    with ThreadPoolExecutor(len(jobs)) as pool:
        running = [pool.submit(job, end) for job in jobs]
        for job in running:
            job.add_done_callback(lambda _: end.set())
        try:
            yield end
        finally:
            end.set()
    for job in running:
        job.result()
