"""The feeds of a site's runs, kept in step with which runs there are."""

import time
from threading import Lock
from weakref import WeakSet

from motewatch.site import Site
from motewatch_gateway.stream import LIVE
from motewatch_service.api.feed import Feed
from motewatch_service.history.archiver import with_trails
from motewatch_service.history.database import Database
from motewatch_service.history.runs import Run, find_or_add_run, find_run, hide_run, save_details
from motewatch_service.history.tracks import OPEN_STATES, TrackFilter, find_tracks
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.replays import ReplayDetails


class Feeds:
    def __init__(
        self, database: Database, site: Site, trackers: TrackerChoice, default_run: str
    ) -> None:
        self._database, self._site, self._trackers = database, site, trackers
        self.default_run = default_run
        self._lock = Lock()
        self._current: dict[str, Feed] = {}
        self._in_use: WeakSet[Feed] = WeakSet()
        with database.writing() as connection:
            self.live_run = find_or_add_run(connection, site.name, LIVE)
        self.live = self.of(self.live_run)
        if default_run != LIVE:
            self.add_replay(default_run, ReplayDetails(created=time.time()))

    def current(self) -> list[Feed]:
        """Return that of the default run, and those of the runs that are not over."""
        return list(self._current.values())

    def in_use(self) -> list[Feed]:
        with self._lock:
            return [feed for feed in self._in_use if not feed.deleted]

    def site_of(self, run: Run) -> Site:
        """Return the site with the tracker that the run uses."""
        return self._trackers.site_for(run.progress.tracker)

    def of(self, run: Run) -> Feed:
        site = self.site_of(run)
        with self._lock:
            if run.name in self._current:
                return self._current[run.name]
            # It may have finished or been deleted since it was looked up.
            with self._database.reading() as connection:
                now = find_run(connection, site.name, run.name)
                still_open = find_tracks(connection, run.key, TrackFilter(OPEN_STATES))
                open_tracks = with_trails(connection, site, still_open)
            feed = Feed(site, self._database.id, run.name, run.key, (now or run).progress)
            feed.reset(feed.progress, open_tracks)
            feed.deleted = now is None
            self._in_use.add(feed)
            if now and not now.progress.finished:
                self._current[run.name] = feed
            return feed

    def add_replay(self, name: str, details: ReplayDetails) -> Run:
        tracker = details.tracker or self._site.tracker
        with self._database.writing() as connection:
            run = find_or_add_run(connection, self._site.name, name, tracker)
            if not run.progress.finished:
                save_details(connection, self._site.name, name, details)
        self.of(run).paused = details.paused
        return run

    def retire(self, name: str) -> None:
        """Let the feed of a run that has finished go, once its clients have."""
        if name != self.default_run:
            with self._lock:
                self._current.pop(name, None)

    def hide(self, name: str) -> None:
        with self._database.writing() as connection:
            hide_run(connection, self._site.name, name)
        self.drop(name)

    def drop(self, name: str) -> None:
        """Tell the clients of a run that it has been deleted."""
        if name == LIVE:
            return
        with self._lock:
            if name == self.default_run:
                self.default_run = LIVE
            self._current.pop(name, None)
            for feed in self._in_use:
                if feed.run == name:
                    feed.delete()
