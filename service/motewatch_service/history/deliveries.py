"""How far each receiver has got through a site's live events."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, func, or_, select

from motewatch.zones.events import ALERTED
from motewatch_gateway.stream import LIVE
from motewatch_service.history.database import Database
from motewatch_service.history.events import EventRecord, read_events
from motewatch_service.history.runs import find_or_add_run
from motewatch_service.history.tables import deliveries, events


class Backlog:
    """The events that one receiver has yet to get: all, or alerts and their withdrawals."""

    def __init__(self, database: Database, site: str, receiver: str, everything: bool) -> None:
        self._database = database
        self._own = deliveries.c.site == site, deliveries.c.receiver == receiver
        with database.writing() as connection:
            run = find_or_add_run(connection, site, LIVE).key
            saved = connection.scalar(select(deliveries.c.event).where(*self._own))
            self._done: int = _newest_key(connection) if saved is None else saved
            if saved is None:
                row = {"site": site, "receiver": receiver, "event": self._done}
                connection.execute(deliveries.insert(), row)
        self._saved = self._done
        # The sum keeps SQLite off the run's indexes, so that it reads only past the cursor.
        self._wanted = [events.c.run + 0 == run]
        if not everything:
            self._wanted.append(or_(events.c.alert, events.c.state == ALERTED))

    def next(self, limit: int) -> list[EventRecord]:
        with self._database.reading() as connection:
            if not (found := read_events(connection, self._waiting(), [events.c.key], limit)):
                self._done = max(self._done, _newest_key(connection))
        return found

    def cut_to(self, most: int) -> int:
        """Pass over all but the newest `most` events, and return how many that were."""
        newest_first = select(events.c.key).where(*self._waiting()).order_by(events.c.key.desc())
        with self._database.reading() as connection:
            if (last := connection.scalar(newest_first.offset(most).limit(1))) is None:
                return 0
            counting = select(func.count()).where(*self._waiting(), events.c.key <= last)
            count, self._done = connection.execute(counting).scalar_one(), last
        return count

    def pass_over(self, record: EventRecord) -> None:
        self._done = record.key or self._done

    def save(self) -> None:
        if self._done != self._saved:
            with self._database.writing() as connection:
                # A process that has lost the lead must not set its successor back.
                behind = deliveries.update().where(*self._own, deliveries.c.event < self._done)
                connection.execute(behind.values(event=self._done))
            self._saved = self._done

    def _waiting(self) -> list[ColumnElement[bool]]:
        return [events.c.key > self._done, *self._wanted]


def forget_receivers(connection: Connection, site: str, but: Collection[str]) -> None:
    """One that is put back later is then not sent all that happened in between."""
    others = deliveries.c.site == site, deliveries.c.receiver.not_in(but)
    connection.execute(deliveries.delete().where(*others))


def _newest_key(connection: Connection) -> int:
    return connection.scalar(select(func.max(events.c.key))) or 0
