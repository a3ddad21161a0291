"""A history that a test fills by hand, behind the real API but with no Redis or worker."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

import httpx
from benchmarks.history import served_history

from motewatch import Site, TrackPoint, TrackUpdate, Update
from motewatch.traces import Row
from motewatch_gateway.stream import LIVE, Batch
from motewatch_service.history.database import Database
from motewatch_service.history.writing import RunWriter
from motewatch_service.streams.results import Result, Scan
from support.postgresql import history_in
from support.service import Service


class History(Service):
    def __init__(self, database: Database, site: Site, http: httpx.Client) -> None:
        self.database, self.site, self.http = database, site, http
        self.site_path = f"/api/v1/sites/{site.name}"
        self.restart()

    def restart(self, run: str = LIVE) -> None:
        with self.database.writing() as connection:
            self._writer = RunWriter(connection, self.site, run)

    def store(self, *updates: Update, rows: Sequence[Row] = (), **more) -> None:
        result = Result(1, "1-0", None, list(map(Scan, updates)), **more)
        with self.database.writing() as connection:
            self._writer.store(connection, [Batch("base", rows)], [result])

    def ids(self, **query) -> list[str]:
        return [track["id"] for track in self.items("/tracks", **query)]

    def export(self, route: str, **query) -> str:
        reply = self.http.get(self.site_path + route, params=query)
        assert reply.status_code == 200, reply.text
        return reply.text


def history_of(site: Site, folder: Path) -> AbstractContextManager[History]:
    return history_at(history_in(folder), site, folder)


@contextmanager
def history_at(place: Path | str, site: Site, folder: Path) -> Iterator[History]:
    with (
        closing(Database(place)) as database,
        served_history(database, site, folder) as port,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as http,
    ):
        yield History(database, site, http)


def ended(id: str, points: Sequence[TrackPoint]) -> TrackUpdate:
    return TrackUpdate(id, "ended", 1, points, len(points))


def between(start: float, end: float) -> dict[str, float]:
    return {"from": start, "to": end}
