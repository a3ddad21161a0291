"""A site as the API holds it: its runs, their feeds and their health."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from threading import Event, Lock, Thread
from typing import NamedTuple
from weakref import WeakSet

from redis import Redis, RedisError

from motewatch.site import Site, TrackerName
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.api.description import describe
from motewatch_service.api.feed import Feed
from motewatch_service.api.ingest import HttpSource
from motewatch_service.api.messages.sites import SiteDescription, SiteSummary
from motewatch_service.api.messages.status import Health, RunStatus, Source, TrackerCounts
from motewatch_service.api.senders import Senders
from motewatch_service.api.startup import Startup
from motewatch_service.history.archiver import PASSING_ERRORS, Archiver
from motewatch_service.history.course import Course
from motewatch_service.history.database import Database
from motewatch_service.history.deleting import delete_run
from motewatch_service.history.runs import (
    Run,
    RunProgress,
    details_of,
    find_or_add_run,
    find_run,
    hidden_runs,
    hide_run,
    list_replays,
    save_details,
)
from motewatch_service.history.site_changes import take_up_site
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.ledger import Survey
from motewatch_service.streams.replays import ReplayDetails, Replays
from motewatch_service.streams.sightings import clock_timeout
from motewatch_service.streams.threads import follow_runs

_PURGE_POLL_SECONDS, _SENDER_POLL_SECONDS = 0.5, 0.05
_PING_SECONDS = 1.0


class Files(NamedTuple):
    """Where each site was read from, by its name, and the folders for uploads and spools."""

    sites: Mapping[str, Path]
    uploads: Path
    spool: Path


class SiteService:
    def __init__(
        self, redis: Redis, database: Database, site: Site, startup: Startup, files: Files
    ) -> None:
        self.site, self.database, self.default_run = site, database, startup.default_run
        self.trackers = TrackerChoice(site, files.sites.get(site.name))
        self.replays, self.senders = Replays(redis, site.name), Senders(redis, site, files.uploads)
        self._redis = redis
        self._redis_problem: str | None = None
        self._awaited: Startup | None = startup
        self._archivers: dict[str, Archiver] = {}
        self._descriptions: dict[TrackerName, SiteDescription] = {}
        self._feeds_lock = Lock()
        self._feeds: dict[str, Feed] = {}  # of the default run, and of those that are not over
        self._feeds_in_use: WeakSet[Feed] = WeakSet()
        with database.writing() as connection:
            take_up_site(connection, site, files.sites.get(site.name))
            self._lost = {
                run.name: details_of(connection, run.key)
                for run in list_replays(connection, site.name)
                if not run.progress.finished
            }
            live = find_or_add_run(connection, site.name, LIVE)
        self.feed(live)
        self.http_source = HttpSource(
            redis, database, site, live.key, files.spool, self._live_progress
        )
        if self.default_run != LIVE:
            self.add_replay(self.default_run, ReplayDetails(created=time.time()))

    @property
    def summary(self) -> SiteSummary:
        site = self.site
        return SiteSummary(
            name=site.name, tracker=site.tracker, period=site.period, run=self.default_run
        )

    @property
    def description(self) -> SiteDescription:
        return self._describe(self.site)

    def description_of(self, run: Run) -> SiteDescription:
        return self._describe(self.site_of(run))

    def _describe(self, site: Site) -> SiteDescription:
        if site.tracker not in self._descriptions:
            self._descriptions[site.tracker] = describe(site, self.summary, self.trackers.names)
        return self._descriptions[site.tracker].model_copy(update={"run": self.default_run})

    @cached_property
    def _course(self) -> Course:
        return Course(self.site)

    def site_of(self, run: Run) -> Site:
        """Return the site with the tracker that the run uses."""
        return self.trackers.site_for(run.progress.tracker)

    def course_of(self, run: Run) -> Course | None:
        return self._course if self.site_of(run).tracker == "corridor" else None

    def archive(self, stop: Event) -> None:
        """Follow the live run and every replay until `stop` is set."""
        Thread(target=self._watch_redis, args=[stop], name="ping", daemon=True).start()
        patience = Patience("reach Redis", stop)
        while self._lost and not stop.is_set():
            with patience.attempt():
                name, details = next(iter(self._lost.items()))
                self.replays.adopt(name, details)
                if details.by_service:
                    self.replays.release(name)
                del self._lost[name]
        purging = Thread(target=self._purge, args=[stop], name="purge", daemon=True)
        purging.start()
        try:
            follow_runs(self._redis, self.site.name, lambda run: self._archive_run(run, stop), stop)
        finally:
            self.senders.close()
        purging.join()

    def find(self, name: str | None) -> Run | None:
        with self.database.reading() as connection:
            run = find_run(connection, self.site.name, name or self.default_run)
            if run is None and not name:  # retention has deleted it
                self._drop_feeds(self.default_run)
                return find_run(connection, self.site.name, LIVE)
        return run

    def feed(self, run: Run) -> Feed:
        site = self.site_of(run)
        with self._feeds_lock:
            if run.name in self._feeds:
                return self._feeds[run.name]
            # It may have finished or been deleted since it was looked up.
            with self.database.reading() as connection:
                now = find_run(connection, self.site.name, run.name)
            feed = Feed(site, self.database.id, run.name, run.key, (now or run).progress)
            feed.deleted = now is None
            self._feeds_in_use.add(feed)
            if now and not now.progress.finished:
                self._feeds[run.name] = feed
            return feed

    def add_replay(self, name: str, details: ReplayDetails) -> Run:
        tracker = details.tracker or self.site.tracker
        with self.database.writing() as connection:
            run = find_or_add_run(connection, self.site.name, name, tracker)
            if not run.progress.finished:
                save_details(connection, self.site.name, name, details)
        self.feed(run).paused = details.paused
        return run

    def delete(self, run: Run) -> None:
        """Raises `RedisError`. The run's keys and rows go once its archiver has let go."""
        if not run.progress.finished:
            self.replays.change(run.name, deleted=True)
        self._hide(run.name)

    def status(self, feed: Feed) -> RunStatus:
        progress, now, timeout = feed.progress, time.time(), clock_timeout(self.site)
        survey = archiver.survey if (archiver := self._archivers.get(feed.run)) else Survey()
        return RunStatus(
            site=self.site.name,
            run=feed.run,
            state="finished" if progress.finished else "running",
            time=progress.time,
            now=now,
            tracking=survey.has_worker,
            paused=feed.paused and not progress.finished,
            degraded=progress.degraded,
            counts=TrackerCounts.model_validate(progress.counts),
            advice=list(progress.advice),
            sources=[_source(name, progress, now, timeout) for name in progress.sightings],
            malformed=progress.malformed,
            stream_lag=survey.lag,
            scan_seconds=survey.scan_seconds,
        )

    def statuses(self) -> list[RunStatus]:
        return [self.status(feed) for feed in list(self._feeds.values())]

    def why_unavailable(self) -> str | None:
        if (live := self._archivers.get(LIVE)) is None:
            return self._redis_problem or "history is being opened"
        if live.problem:
            return self._redis_problem or live.problem
        if not live.has_worker:
            return "no worker is ready; it may be compiling the tracker"
        if self._awaited and (reason := self._why_starting(self._awaited)):
            return reason
        self._awaited = None
        return None

    def _watch_redis(self, stop: Event) -> None:
        """Ask it directly, since an archiver's error does not say which of its parts has failed."""
        while not stop.wait(_PING_SECONDS):
            try:
                self._redis.ping()
                self._redis_problem = None
            except RedisError as error:
                self._redis_problem = f"Redis does not answer: {error}"

    def _why_starting(self, startup: Startup) -> str | None:
        progress = self._feeds[LIVE].progress
        for source in startup.sources:
            if (seen := progress.sightings.get(source)) is None or seen.clock < startup.time:
                return f"{source} has not been tried yet"
        if startup.tracked_until is not None and (progress.time or 0) < startup.tracked_until:
            return "the tracker is catching up"
        return None

    def _archive_run(self, name: str, stop: Event) -> None:
        patience, details = Patience(f"archive run {name}", stop, PASSING_ERRORS), None
        while not stop.is_set():
            with patience.attempt():
                if name == LIVE:
                    self._follow(name, self.site, self._feeds[LIVE], None, stop)
                    return
                if not (details and details.deleted):
                    details = self.replays.details(name) or self._stored_details(name)
                if not details.deleted:
                    run = self.add_replay(name, details)
                    details = self._follow(name, self.site_of(run), self.feed(run), details, stop)
                if details.deleted:
                    self._remove(name, stop)
                elif name != self.default_run:
                    with self._feeds_lock:
                        self._feeds.pop(name, None)
                return

    def _stored_details(self, name: str) -> ReplayDetails:
        """A replay that neither Redis nor history knows is the rest of one that was deleted."""
        with self.database.reading() as connection:
            run = find_run(connection, self.site.name, name)
            return details_of(connection, run.key) if run else ReplayDetails(deleted=True)

    def _follow(
        self, name: str, site: Site, feed: Feed, details: ReplayDetails | None, stop: Event
    ) -> ReplayDetails:
        archiver = Archiver(self._redis, self.database, site, name, feed, stop, details)
        self._archivers[name] = archiver
        archiver.follow()
        del self._archivers[name]
        return archiver.details

    def _remove(self, name: str, stop: Event) -> None:
        """The sender has to hear of it first, or it would take this for a failure."""
        self._hide(name)
        while self.replays.has_sender(name):
            if stop.wait(_SENDER_POLL_SECONDS):
                return
        self.replays.remove(name)

    def _hide(self, name: str) -> None:
        with self.database.writing() as connection:
            hide_run(connection, self.site.name, name)
        self._drop_feeds(name)

    def _drop_feeds(self, name: str) -> None:
        if name == LIVE:
            return
        with self._feeds_lock:
            if name == self.default_run:
                self.default_run = LIVE
            self._feeds.pop(name, None)
            for feed in self._feeds_in_use:
                if feed.run == name:
                    feed.delete()

    def _purge(self, stop: Event) -> None:
        """Delete the rows of hidden runs, including those that an earlier process left."""
        patience = Patience("delete a run", stop, PASSING_ERRORS)
        while not stop.wait(_PURGE_POLL_SECONDS):
            with patience.attempt():
                with self.database.reading() as connection:
                    hidden = hidden_runs(connection, self.site.name)
                for key, name in hidden:
                    if name not in self._archivers:
                        delete_run(self.database, key, stop)

    def troubles(self) -> list[str]:
        """Return why detections are being dropped or refused."""
        live = self._archivers.get(LIVE)
        found = {self.http_source.trouble, live.survey.trouble if live else None}
        return sorted(filter(None, found))

    def _live_progress(self) -> RunProgress | None:
        live = self._archivers.get(LIVE)
        return None if live is None or live.problem else self._feeds[LIVE].progress


def _source(name: str, progress: RunProgress, now: float, timeout: float) -> Source:
    seen = progress.sightings[name]
    if offset := progress.clock.offsets.get(name):
        hint = f"its clock is off by {-offset:+.0f} s, so its detections have wrong times"
        link = seen.link_at((progress.clock.time or now) - offset, timeout)._replace(hint=hint)
    else:
        link = seen.link_at(now, timeout)
    return Source(name=name, **link._asdict())


def health_of(services: Sequence[SiteService]) -> Health:
    runs = [status for service in services for status in service.statuses()]
    failing = [f"{s.site.name}: {why}" for s in services if (why := s.why_unavailable())]
    warnings = [f"{s.site.name}: {trouble}" for s in services for trouble in s.troubles()]
    hints: list[str] = []
    for run in runs:
        if run.degraded and run.state == "running":
            warnings.append(f"{run.site}: run {run.run} has more input than the tracker's limits")
        warnings += (
            f"{run.site}: {source.name} is {source.state}: {source.cause}"
            for source in run.sources
            if source.state != "up"
        )
        hints += (f"{run.site}: {s.name}: {s.hint}" for s in run.sources if s.hint)
    return Health(
        status="unavailable" if failing else "degraded" if warnings else "ok",
        problems=failing + warnings + hints,
        runs=runs,
    )
