"""A site as the API holds it: its runs, their feeds and their health."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from threading import Event

from redis import Redis

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.api.description import describe
from motewatch_service.api.feed import Feed
from motewatch_service.api.ingest import HttpSource
from motewatch_service.api.messages.sites import SiteDescription, SiteSummary
from motewatch_service.api.messages.status import Health, RunStatus, Source, TrackerCounts
from motewatch_service.api.startup import Startup
from motewatch_service.history.archiver import Archiver
from motewatch_service.history.course import Course
from motewatch_service.history.database import Database
from motewatch_service.history.runs import Run, find_or_add_run, find_run, list_replays
from motewatch_service.streams.replays import Replays
from motewatch_service.streams.sightings import Sighting, clock_timeout
from motewatch_service.streams.threads import follow_runs


class SiteService:
    def __init__(self, redis: Redis, database: Database, site: Site, startup: Startup) -> None:
        self.site, self.database, self.default_run = site, database, startup.default_run
        self.http_source = HttpSource(redis, site, self._live_sightings)
        self._redis = redis
        self._awaited: Startup | None = startup
        self._archivers: dict[str, Archiver] = {}
        self._feeds = {run: self._new_feed(self._add(run)) for run in (LIVE, self.default_run)}

    @cached_property
    def summary(self) -> SiteSummary:
        site = self.site
        return SiteSummary(
            name=site.name, tracker=site.tracker, period=site.period, run=self.default_run
        )

    @cached_property
    def description(self) -> SiteDescription:
        return describe(self.site, self.summary)

    @cached_property
    def course(self) -> Course | None:
        return Course(self.site) if self.site.tracker == "corridor" else None

    def site_of(self, run: Run) -> Site:
        """Return the site with the tracker that the run uses."""
        return self.site

    def course_of(self, run: Run) -> Course | None:
        return self.course

    def archive(self, stop: Event) -> None:
        """Follow the live run and every replay until `stop` is set."""
        with self.database.reading() as connection:
            known = list_replays(connection, self.site.name)
        lost = [r.name for r in known if not r.progress.finished and r.name != self.default_run]
        patience = Patience("reach Redis", stop)
        while lost and not stop.is_set():
            with patience.attempt():
                Replays(self._redis, self.site.name).adopt(lost[-1])
                lost.pop()
        follow_runs(self._redis, self.site.name, lambda run: self._archive_run(run, stop), stop)

    def find(self, name: str | None) -> Run | None:
        with self.database.reading() as connection:
            return find_run(connection, self.site.name, name or self.default_run)

    def feed(self, run: Run) -> Feed:
        if run.progress.finished:
            return self._feeds.get(run.name) or self._new_feed(run)
        return self._feeds.setdefault(run.name, self._new_feed(run))

    def status(self, feed: Feed) -> RunStatus:
        progress, now, timeout = feed.progress, time.time(), clock_timeout(self.site)
        archiver = self._archivers.get(feed.run)
        return RunStatus(
            site=self.site.name,
            run=feed.run,
            state="finished" if progress.finished else "running",
            time=progress.time,
            now=now,
            tracking=archiver is not None and archiver.has_worker,
            degraded=progress.degraded,
            counts=TrackerCounts.model_validate(progress.counts),
            advice=list(progress.advice),
            sources=[
                Source(name=name, **seen.link_at(now, timeout)._asdict())
                for name, seen in progress.sightings.items()
            ],
        )

    def statuses(self) -> list[RunStatus]:
        return [self.status(feed) for feed in list(self._feeds.values())]

    def why_unavailable(self) -> str | None:
        if (live := self._archivers.get(LIVE)) is None:
            return "history is being opened"
        if live.problem:
            return live.problem
        if not live.has_worker:
            return "no worker is ready; it may be compiling the tracker"
        if self._awaited and (reason := self._why_starting(self._awaited)):
            return reason
        self._awaited = None
        return None

    def _why_starting(self, startup: Startup) -> str | None:
        progress = self._feeds[LIVE].progress
        for source in startup.sources:
            if (seen := progress.sightings.get(source)) is None or seen.clock < startup.time:
                return f"{source} has not been tried yet"
        if startup.tracked_until is not None and (progress.time or 0) < startup.tracked_until:
            return "the tracker is catching up"
        return None

    def _archive_run(self, name: str, stop: Event) -> None:
        feed = self._feeds.setdefault(name, self._new_feed(self._add(name)))
        archiver = Archiver(self._redis, self.database, self.site, name, feed, stop)
        self._archivers[name] = archiver
        archiver.follow()
        del self._archivers[name]
        if name not in (LIVE, self.default_run):
            del self._feeds[name]

    def _add(self, name: str) -> Run:
        with self.database.writing() as connection:
            return find_or_add_run(connection, self.site.name, name)

    def _new_feed(self, run: Run) -> Feed:
        return Feed(self.site, self.database.id, run.name, run.key, run.progress)

    def _live_sightings(self) -> Mapping[str, Sighting] | None:
        live = self._archivers.get(LIVE)
        return None if live is None or live.problem else self._feeds[LIVE].progress.sightings


def health_of(services: Sequence[SiteService]) -> Health:
    runs = [status for service in services for status in service.statuses()]
    failing = [f"{s.site.name}: {why}" for s in services if (why := s.why_unavailable())]
    warnings: list[str] = []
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
