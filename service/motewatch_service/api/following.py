"""Keep a site's feeds in step with what another process archives."""

from collections.abc import Collection
from threading import Event

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_service.api.feed import Feed
from motewatch_service.api.feeds import Feeds
from motewatch_service.history.archiver import with_trails
from motewatch_service.history.database import Database
from motewatch_service.history.news import news_between
from motewatch_service.history.runs import Run, find_runs
from motewatch_service.history.tracks import OPEN_STATES, TrackFilter, find_tracks

_POLL_SECONDS = 0.05


class Follower:
    """`running` names the runs that the leader is archiving, which all get a feed."""

    def __init__(self, database: Database, site: Site, feeds: Feeds) -> None:
        self._database, self._site, self._feeds = database, site, feeds
        self.running: Collection[str] = ()

    def follow(self, stop: Event) -> None:
        """Makes one more pass after `stop`, so that the feeds have no gap if this is to lead."""
        patience, stopping = Patience("follow history", stop, (OperationalError,)), False
        while not stopping:
            stopping = stop.wait(_POLL_SECONDS)
            with patience.attempt():
                self._catch_up()

    def _catch_up(self) -> None:
        # These are listed first, so none can be further than the state that is read.
        feeds, current = self._feeds.in_use(), {feed.run for feed in self._feeds.current()}
        names = {feed.run for feed in feeds}
        with self._database.reading() as connection:
            runs = find_runs(connection, self._site.name, names.union(self.running))
            for feed in feeds:
                if (run := runs.get(feed.run)) and not feed.progress.finished:
                    self._bring_up(connection, feed, run)
        for name in names - runs.keys():
            self._feeds.drop(name)
        for name, run in runs.items():
            if run.progress.finished and name in current:
                self._feeds.retire(name)
            elif not (run.progress.finished or name in current):
                self._feeds.of(run)

    def _bring_up(self, connection: Connection, feed: Feed, run: Run) -> None:
        had, has = feed.progress.scans, run.progress.scans
        if (scans := news_between(connection, run.key, had, has) if had != has else []) is not None:
            feed.extend(run.progress, scans)
            return
        still_open = find_tracks(connection, run.key, TrackFilter(OPEN_STATES))
        feed.reset(run.progress, with_trails(connection, self._feeds.site_of(run), still_open))
