"""A site as the API holds it: its runs and how they stand."""

import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

from redis import Redis, RedisError

from motewatch.site import Site, TrackerName
from motewatch_gateway.stream import LIVE
from motewatch_service.api.description import describe
from motewatch_service.api.duties import Duties
from motewatch_service.api.feed import Feed
from motewatch_service.api.feeds import Feeds
from motewatch_service.api.ingest import HttpSource
from motewatch_service.api.messages.sites import SiteDescription, SiteSummary
from motewatch_service.api.messages.status import RunStatus, Source, TrackerCounts
from motewatch_service.api.senders import Senders
from motewatch_service.api.startup import Startup
from motewatch_service.history.course import Course
from motewatch_service.history.database import Database
from motewatch_service.history.runs import Run, RunProgress, find_run
from motewatch_service.history.site_changes import take_up_site
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.ledger import Survey
from motewatch_service.streams.replays import Replays
from motewatch_service.streams.sightings import clock_timeout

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
        self.site, self.database = site, database
        self.trackers = TrackerChoice(site, files.sites.get(site.name))
        self.replays, self.senders = Replays(redis, site.name), Senders(redis, site, files.uploads)
        self._redis = redis
        self._redis_problem: str | None = None
        self._awaited: Startup | None = startup
        self._descriptions: dict[TrackerName, SiteDescription] = {}
        with database.writing() as connection:
            take_up_site(connection, site, files.sites.get(site.name))
        self._feeds = feeds = Feeds(database, site, self.trackers, startup.default_run)
        self.feed, self.site_of, self.add_replay = feeds.of, feeds.site_of, feeds.add_replay
        self.duties = Duties(redis, database, site, feeds)
        self.http_source = HttpSource(redis, database, site, feeds.live_run, files.spool)

    @property
    def default_run(self) -> str:
        return self._feeds.default_run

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

    def course_of(self, run: Run) -> Course | None:
        return self._course if self.site_of(run).tracker == "corridor" else None

    def work(self, stop: Event) -> None:
        """Archive the site's runs, or follow the process that does, until `stop` is set."""
        Thread(target=self._watch_redis, args=[stop], name="ping", daemon=True).start()
        try:
            self.duties.carry_out(stop)
        finally:
            self.senders.close()

    def keep_clock(self, stop: Event) -> None:
        self.http_source.keep_clock(self._live_progress, lambda: self.duties.leads, stop)

    def find(self, name: str | None) -> Run | None:
        with self.database.reading() as connection:
            run = find_run(connection, self.site.name, name or self.default_run)
            if run is None and not name:  # retention has deleted it
                self._feeds.drop(self.default_run)
                return find_run(connection, self.site.name, LIVE)
        return run

    def delete(self, run: Run) -> None:
        """Raises `RedisError`. The run's keys and rows go once its archiver has let go."""
        if not run.progress.finished:
            self.replays.change(run.name, deleted=True)
        self._feeds.hide(run.name)

    def status(self, feed: Feed) -> RunStatus:
        progress, now, timeout = feed.progress, time.time(), clock_timeout(self.site)
        survey = self.duties.report.surveys.get(feed.run, Survey())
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
        return [self.status(feed) for feed in self._feeds.current()]

    def why_unavailable(self) -> str | None:
        if (report := self.duties.report).problem:
            return self._redis_problem or report.problem
        if not report.surveys[LIVE].has_worker:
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
        progress = self._feeds.live.progress
        for source in startup.sources:
            if (seen := progress.sightings.get(source)) is None or seen.clock < startup.time:
                return f"{source} has not been tried yet"
        if startup.tracked_until is not None and (progress.time or 0) < startup.tracked_until:
            return "the tracker is catching up"
        return None

    def troubles(self) -> list[str]:
        """Return why detections are being dropped or refused."""
        found = {self.http_source.trouble, self.duties.report.surveys.get(LIVE, Survey()).trouble}
        return sorted(filter(None, found))

    def _live_progress(self) -> RunProgress | None:
        return None if self.duties.report.problem else self._feeds.live.progress


def _source(name: str, progress: RunProgress, now: float, timeout: float) -> Source:
    seen = progress.sightings[name]
    if offset := progress.clock.offsets.get(name):
        hint = f"its clock is off by {-offset:+.0f} s, so its detections have wrong times"
        link = seen.link_at((progress.clock.time or now) - offset, timeout)._replace(hint=hint)
    else:
        link = seen.link_at(now, timeout)
    return Source(name=name, **link._asdict())
