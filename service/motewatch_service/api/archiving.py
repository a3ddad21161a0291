"""Keep an archiver on each run of a site, and delete the runs that are to go."""

from threading import Event

from redis import Redis

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.api.feeds import Feeds
from motewatch_service.history.archiver import PASSING_ERRORS, Archiver
from motewatch_service.history.database import Database
from motewatch_service.history.deleting import delete_run
from motewatch_service.history.lead import Seat
from motewatch_service.history.runs import Run, details_of, find_run, hidden_runs, list_replays
from motewatch_service.streams.replays import ReplayDetails, Replays
from motewatch_service.streams.threads import follow_runs

_PURGE_POLL_SECONDS, _SENDER_POLL_SECONDS = 0.5, 0.05


class Archiving:
    """`archivers` has those that are at work, by their runs."""

    def __init__(self, redis: Redis, database: Database, site: Site, feeds: Feeds) -> None:
        self._redis, self._database, self._site, self._feeds = redis, database, site, feeds
        self._replays = Replays(redis, site.name)
        self.archivers: dict[str, Archiver] = {}
        # The senders of these were threads of an earlier process. Where there are several
        # processes that cannot be told, and a sender's lease has to run out.
        self._orphans = set() if database.shared else set(self._unfinished())

    def archive(self, seat: Seat | None, stop: Event) -> None:
        """Follow the live run and every replay until `stop` is set."""
        patience, unfinished = Patience("reach Redis", stop), self._unfinished()
        while unfinished and not stop.is_set():
            with patience.attempt():
                name, details = next(iter(unfinished.items()))
                self._replays.adopt(name, details)
                if details.by_service and name in self._orphans:
                    self._replays.release(name)
                del unfinished[name]
        follow_runs(self._redis, self._site.name, lambda run: self._keep(run, seat, stop), stop)

    def purge(self, stop: Event) -> None:
        """Delete the rows of hidden runs, including those that an earlier process left."""
        patience = Patience("delete a run", stop, PASSING_ERRORS)
        while not stop.wait(_PURGE_POLL_SECONDS):
            with patience.attempt():
                with self._database.reading() as connection:
                    hidden = hidden_runs(connection, self._site.name)
                for key, name in hidden:
                    if name not in self.archivers:
                        delete_run(self._database, key, stop)

    def _unfinished(self) -> dict[str, ReplayDetails]:
        """The default run is left out, since its sender is yet to give its details."""
        with self._database.reading() as connection:
            return {
                run.name: details_of(connection, run.key)
                for run in list_replays(connection, self._site.name)
                if not (run.progress.finished or run.name == self._feeds.default_run)
            }

    def _keep(self, name: str, seat: Seat | None, stop: Event) -> None:
        patience, details = Patience(f"archive run {name}", stop, PASSING_ERRORS), None
        while not stop.is_set():
            with patience.attempt():
                if name == LIVE:
                    self._follow(self._feeds.live_run, None, seat, stop)
                    return
                if not (details and details.deleted):
                    details = self._replays.details(name) or self._stored_details(name)
                if not details.deleted:
                    run = self._feeds.add_replay(name, details)
                    details = self._follow(run, details, seat, stop)
                if details.deleted:
                    self._remove(name, stop)
                elif not stop.is_set():
                    self._feeds.retire(name)
                return

    def _stored_details(self, name: str) -> ReplayDetails:
        """A replay that neither Redis nor history knows is the rest of one that was deleted."""
        with self._database.reading() as connection:
            run = find_run(connection, self._site.name, name)
            return details_of(connection, run.key) if run else ReplayDetails(deleted=True)

    def _follow(
        self, run: Run, details: ReplayDetails | None, seat: Seat | None, stop: Event
    ) -> ReplayDetails:
        site, feed = self._feeds.site_of(run), self._feeds.of(run)
        archiver = Archiver(self._redis, self._database, site, run.name, feed, stop, details, seat)
        self.archivers[run.name] = archiver
        archiver.follow()
        del self.archivers[run.name]
        return archiver.details

    def _remove(self, name: str, stop: Event) -> None:
        """The sender has to hear of it first, or it would take this for a failure."""
        self._feeds.hide(name)
        while self._replays.has_sender(name):
            if stop.wait(_SENDER_POLL_SECONDS):
                return
        self._replays.remove(name)
