"""Play a capture through the code that read it live, with the times that it had then."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from motewatch.site import Site
from motewatch.traces import OutageMark, Row
from motewatch_gateway.sources.station import Station
from motewatch_gateway.stream import Batch
from motewatch_gateway.tinyos.captures import BadCaptureError, Kind, Record, stations_in
from motewatch_gateway.tinyos.decoders import Received
from motewatch_gateway.tinyos.interpreter import Interpreter


class Played(NamedTuple):
    """What came of one record."""

    time: float
    station: Station
    rows: Sequence[Row]
    received: Received | None = None


def play(records: Iterable[Record], site: Site) -> Iterator[Played]:
    """Raises `BadCaptureError`."""
    stations: list[Station] = []
    reach, latest = _Reach(), 0.0
    for record in records:
        kind, number, now, data = record
        if kind == Kind.START:
            if stations:
                yield Played(now, stations[0], reach.restarted(latest, now))
            interpreter = Interpreter(site)
            stations = [
                Station(name, site, interpreter, now, wire=wire, tell=lambda *_: None)
                for name, wire in stations_in(record)
            ]
        elif number >= len(stations):
            raise BadCaptureError(f"a record is of station {number}, which it does not list")
        elif kind == Kind.OPENED:
            stations[number].opened(now)
        elif kind == Kind.LOST:
            stations[number].lost(now, data.decode(errors="replace"))
        elif kind in (Kind.BYTES, Kind.REPORT):
            station = stations[number]
            received = station.receive(data, now) if kind == Kind.BYTES else None
            batch = station.take(now) if received else station.report(now)
            yield Played(now, station, [*reach.marks(batch, now), *batch.rows], received)
        latest = now


class _Reach:
    """Marks outages by the worker's rule.

    While every station is out, all sensors are. Otherwise those are that have been heard only
    through stations that are out. Time before the first station came up is no part of the trace.
    """

    def __init__(self) -> None:
        self._heard: dict[str, set[str]] = {}
        self._up: set[str] = set()
        self._down: set[str] = set()  # "" stands for all
        self._last_mark_time: float | None = None

    def marks(self, batch: Batch, now: float) -> list[OutageMark]:
        heard = self._heard.setdefault(batch.source, set())
        new = {row.sensor for row in batch.rows}.union(batch.alive) - heard
        heard |= new
        up = batch.link.state == "up" if batch.link else bool(batch.rows) or None
        if up is not None and up != (batch.source in self._up):
            self._up ^= {batch.source}
            return self._changes(batch.link.since if batch.link else now, now)
        return self._changes(now, now) if new & self._down else []

    def restarted(self, stopped: float, now: float) -> list[OutageMark]:
        if not self._up:
            return []
        self._up = set()
        return self._changes(stopped, now)

    def _changes(self, time: float, now: float) -> list[OutageMark]:
        down = {""}
        if self._up:
            down = set().union(*self._heard.values())
            down = down.difference(*(self._heard[name] for name in self._up))
        back, gone, self._down = self._down - down, down - self._down, down
        if back or gone:
            time = self._last_mark_time = max(time, self._last_mark_time or time)
        return [
            OutageMark(time, is_down, sensor, now)
            for sensors, is_down in ((back, False), (gone, True))
            for sensor in sorted(sensors)
        ]
