"""Queries among a million and ten million points, over HTTP, and the rate of writing."""

import argparse
import http.client
import json
import logging
import secrets
import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from threading import Thread

import numpy as np
import uvicorn
from redis import Redis

from benchmarks.report import Figure, print_figures
from benchmarks.targets import Target
from motewatch import Detection, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch.site.model import Reporting
from motewatch_gateway.stream import LIVE, Batch
from motewatch_service.api.app import create_app
from motewatch_service.api.sites import Files, SiteService
from motewatch_service.api.startup import Startup
from motewatch_service.history import tables
from motewatch_service.history.blocks import POINTS_PER_BLOCK
from motewatch_service.history.database import Database, open_engine
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.listing import StoredTrack, shelf_of
from motewatch_service.history.moving import move_history
from motewatch_service.history.rollups import SLOT_SECONDS
from motewatch_service.history.runs import RunProgress, find_or_add_run
from motewatch_service.history.writing import RunWriter
from motewatch_service.streams.results import Result, Scan

QUERY_MS = Target(50, 10)
TENFOLD_COST = Target(2, 1.2)
DETECTIONS_A_SECOND = Target(100_000, 200_000)

_EPOCH = 1_800_000_000
_SITE = Site(name="yard", sensors=(Sensor(id="1", x=50, y=50, radius=50),))
# A walk of 100 s starts every 5 s, and five tracks last for the whole history.
_WALK_SECONDS, _SECONDS_BETWEEN_WALKS, _RESIDENTS, _POINTS_A_SECOND = 100, 5, 5, 25
_BOX = "bbox=40,40,60,60"
# `joined` is a second server, which takes the same points for the vertices of polylines.
_QUERIES = {
    "Tracks in an hour and a box": "/tracks?from={at}&to={later}&" + _BOX,
    "The same, as polylines": "joined/tracks?from={at}&to={later}&" + _BOX,
    "200 tracks in a box from a time on": "/tracks?from={at}&limit=200&" + _BOX,
    "The newest 200 in a box until a time": "/tracks?to={later}&order=newest&limit=200&" + _BOX,
    "A snapshot": "/snapshot?at={at}",
}
_OVERVIEWS = {
    "Activity over the whole history": "/activity",
    "A stretch of a minute": "/stretch?from={at}&to={minute}",
    "A heat map of the whole history": "/heatmap",
}


def measure_history(quick: bool, url: str | None = None) -> None:
    """With `url`, each history is in a schema of that PostgreSQL database for a while."""
    logging.getLogger("motewatch_gateway").setLevel(logging.ERROR)  # there is no Redis, by design
    sizes = (100_000, 1_000_000) if quick else (1_000_000, 10_000_000)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="motewatch-bench-")))
        clients = [
            stack.enter_context(_client(folder, size, url and stack.enter_context(_schema(url))))
            for size in sizes
        ]
        figures = []
        for name, route in _QUERIES.items():
            small, large = _milliseconds(clients, route, 3 if quick else 15)
            figures += [
                Figure(f"{name}: ms among {sizes[1]:,} points", large.max(), QUERY_MS, 1),
                Figure(f"{name}: against {sizes[0]:,}", (large / small).max(), TENFOLD_COST),
            ]
        for name, route in _OVERVIEWS.items():
            taken = _milliseconds(clients[1:], route, 1 if quick else 3)
            figures.append(Figure(f"{name}: ms", taken.max(), decimals=1))
        kinds: tuple[Reporting, ...] = ("pulse", "level")
        for kind in kinds:
            place = stack.enter_context(_schema(url)) if url else folder / f"{kind}.sqlite"
            rate = _writing_rate(place, kind, 2 if quick else 7)
            what = f"Detections stored a second, 10,000 {kind} sensors and 200 tracks"
            figures.append(Figure(what, rate, DETECTIONS_A_SECOND, 0))
    print_figures("History: the worst of its start, middle and end", figures)


@contextmanager
def _schema(url: str) -> Iterator[str]:
    name = f"motewatch_bench_{secrets.token_hex(4)}"
    with closing(open_engine(url)) as engine:
        with engine.reading() as connection:
            connection.exec_driver_sql(f"CREATE SCHEMA {name}")
        try:
            yield f"{url}{'&' if '?' in url else '?'}options=-csearch_path%3D{name}"
        finally:
            with engine.reading() as connection:
                connection.exec_driver_sql(f"DROP SCHEMA {name} CASCADE")


@contextmanager
def served_history(database: Database, site: Site, folder: Path) -> Iterator[int]:
    """Yield the port of an API that has only a history. Nothing is at its Redis's address."""
    redis = Redis(unix_socket_path=str(folder / "no-redis"))
    service = SiteService(redis, database, site, Startup(), Files({}, folder, folder))
    app = create_app([service], None)
    config = uvicorn.Config(app, lifespan="off", log_config=None)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


class _Client:
    def __init__(self, ports: dict[str, int], seconds: int) -> None:
        self._ports = ports
        self.moments = [_EPOCH + at for at in (200, seconds // 2 - 1800, seconds - 3700)]

    def milliseconds(self, route: str, at: int) -> float:
        server, _, path = route.format(at=at, minute=at + 60, later=at + 3600).partition("/")
        port = self._ports[server]
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            began = time.perf_counter()
            connection.request("GET", f"/api/v1/sites/yard/{path}")
            body = connection.getresponse().read()
            taken = time.perf_counter() - began
        if not any(map(json.loads(body).get, ("items", "tracks", "cells"))):
            raise RuntimeError(f"{path} found nothing: {body[:200]!r}")
        return 1000 * taken


@contextmanager
def _client(folder: Path, points: int, url: str | None) -> Iterator[_Client]:
    seconds, as_polylines = (
        points // _POINTS_A_SECOND,
        _SITE.model_copy(update={"tracker": "occam"}),
    )
    with closing(Database(file := folder / f"{points}.sqlite")) as database:
        _fill(database, seconds)
    if url:
        move_history(file, url)
    with (
        closing(Database(url or file)) as database,
        served_history(database, _SITE, folder) as plain,
    ):
        # Forget the site's tracker, or the history would refuse another.
        with database.writing() as connection:
            connection.execute(tables.runs.update().values(details=None))
        with served_history(database, as_polylines, folder) as joined:
            yield _Client({"": plain, "joined": joined}, seconds)


def _milliseconds(clients: list[_Client], route: str, repeats: int) -> np.ndarray:
    """Return medians by client and moment. The clients take turns, so that load hits all alike."""
    taken = [
        [[client.milliseconds(route, at) for at in client.moments] for client in clients]
        for _ in range(repeats + 1)
    ]
    return np.asarray(np.median(taken[1:], axis=0))


def _fill(database: Database, seconds: int) -> None:
    """Write the rows that the archiver would, but let SQLite make up the points."""
    random, last = np.random.default_rng(1), _EPOCH + seconds - 1
    starts = range(_EPOCH, last - _WALK_SECONDS, _SECONDS_BETWEEN_WALKS)
    lives = [(_EPOCH, last)] * _RESIDENTS + [(at, at + _WALK_SECONDS - 1) for at in starts]
    rows = []
    for key, (start, end) in enumerate(lives, 1):
        opened = start + 1 + min(key, _RESIDENTS + 1) / 100
        track = StoredTrack(key, str(key), "confirmed", 1, None, start, end, end - start + 1, end)
        track.opened, track.decided = opened, opened + 2
        track.stride = 0.3
        if key > 2:
            track.state, track.closed = "ended", end + 10 + opened % 1
        x0, y0 = random.uniform(0, 70, 2).tolist()
        box = {"x0": x0, "y0": y0, "x1": x0 + 30, "y1": y0 + 30}
        rows.append(vars(track) | box | {"tail": None, "shelf": shelf_of(track)})
        # As many tracks again turn out to be noise.
        noise = StoredTrack(len(lives) + key, f"n{key}", "withdrawn", opened=opened + 0.5)
        noise.decided, noise.closed = opened + 3, opened + 3.5
        rows.append(vars(noise) | dict.fromkeys((*box, "tail")) | {"shelf": shelf_of(noise)})
    with database.writing() as connection:
        run = find_or_add_run(connection, _SITE.name, LIVE).key
        connection.execute(
            tables.runs.update(), {"progress": RunProgress(time=last).model_dump_json()}
        )
        insert_many(
            connection, tables.tracks, ("run", *rows[0]), [(run, *r.values()) for r in rows]
        )
        connection.exec_driver_sql("CREATE TEMP TABLE numbers (n INTEGER PRIMARY KEY)")
        connection.exec_driver_sql("INSERT INTO numbers VALUES (?)", [(n,) for n in range(seconds)])
        connection.exec_driver_sql(
            "INSERT INTO points (track, time, number, x, y, vx, vy, sigma) "
            "SELECT key, start + n, n, x0 + along, y0 + along, 0.3, 0.3, 0.5 FROM tracks "
            "CROSS JOIN (SELECT n, abs(n % 200 - 100) * 0.3 AS along FROM numbers) "
            "WHERE n < final_count"
        )
        connection.exec_driver_sql(
            'INSERT INTO blocks (track, start, "end", x0, y0, x1, y1) '
            "SELECT track, min(time), max(time), min(x), min(y), max(x), max(y) FROM points "
            "WHERE track <= ? GROUP BY track, number / ?",
            (_RESIDENTS, POINTS_PER_BLOCK),
        )
        connection.exec_driver_sql(
            "INSERT INTO visits (track, x, y, latest) SELECT track, round(x), round(y), max(time) "
            "FROM points WHERE track <= ? GROUP BY 1, 2, 3",
            (_RESIDENTS,),
        )
        connection.exec_driver_sql("UPDATE tracks SET x0 = NULL WHERE closed IS NULL")
        for width in SLOT_SECONDS:
            connection.exec_driver_sql(
                "INSERT INTO activity (run, width, slot, detections, tracks, seconds) "
                "SELECT ?, ?, (? + n) / ? AS slot, 0, sum(n % ? = 0), ? * count(*) "
                "FROM numbers GROUP BY slot",
                (run, width, _EPOCH, width, _SECONDS_BETWEEN_WALKS, _POINTS_A_SECOND),
            )


def _writing_rate(place: Path | str, reporting: Reporting, scans: int) -> float:
    """Store scans of 100,000 detections each as the archiver does, one to a transaction."""
    random, ids = np.random.default_rng(1), [str(number) for number in range(10_000)]
    site = Site(name="yard", sensors=tuple(Sensor(id=id, reporting=reporting) for id in ids))
    rates = []
    with closing(Database(place)) as database:
        with database.writing() as connection:
            writer = RunWriter(connection, site, LIVE)
        for now in range(_EPOCH, _EPOCH + scans):
            heard = enumerate(random.integers(len(ids), size=100_000).tolist())
            rows = [Detection(now - 0.5 + n / 100_000, ids[sensor], n % 2) for n, sensor in heard]
            window = [TrackPoint(now - age, age, age, 1.0, 1.0, 0.5) for age in range(10, -1, -1)]
            tracks = [TrackUpdate(id, "confirmed", 1, window, 1) for id in ids[:200]]
            result = Result(1, "1-0", now, [Scan(Update(now, tracks))])
            began = time.perf_counter()
            with database.writing() as connection:
                writer.store(connection, [Batch("base", rows)], [result])
            rates.append(len(rows) / (time.perf_counter() - began))
    return statistics.median(rates)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", metavar="URL", help="measure this PostgreSQL, not SQLite")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    measure_history(arguments.quick, arguments.history)
