"""Compare a history with what was sent, and with an offline run. Reads it with plain SQL."""

import json
import sqlite3
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import motewatch
from motewatch import Detection, OutageMark
from soak.load import Load, Packet

_TICKS_PER_SECOND = 1024
_OUTAGE_SLACK_SECONDS = 1.0


def _is_durable(packet: Packet) -> bool:
    return any(
        not any(start <= packet.time <= end for start, end in port.blind) for port in packet.ports
    )


class Checker:
    def __init__(self, history: sqlite3.Connection, site: motewatch.Site, load: Load) -> None:
        self._query, self._site, self._load = history.execute, site, load
        self.figures: dict[str, int] = {}

    def problems(self) -> list[str]:
        found = Counter([*self._posts(), *self._packets(), *self._tracks(), *self._events()])
        return [f"{problem}: {count}" for problem, count in found.items()]

    def _posts(self) -> Iterator[str]:
        rows = self._query("SELECT strength FROM detections WHERE strength IS NOT NULL")
        stored = Counter(int(number) for (number,) in rows)
        self.figures["posted detections accepted"] = len(self._load.accepted)
        self.figures["POSTs retried"] = self._load.retries
        yield from ("posted detections lost" for _ in self._load.accepted - stored.keys())
        yield from ("posted detections doubled" for count in stored.values() if count > 1)

    def _packets(self) -> Iterator[str]:
        packets, alike = self._load.packets, defaultdict(list)
        for index, packet in enumerate(packets):
            alike[packet.sensor, packet.age].append(index)
        copies = [0] * len(packets)
        rows = self._query("SELECT sensor, time, arrival FROM detections WHERE strength IS NULL")
        for sensor, time, arrival in rows:
            indexes = alike[sensor, round((arrival - time) * _TICKS_PER_SECOND)]
            if earlier := bisect_right(indexes, arrival, key=lambda index: packets[index].time):
                copies[indexes[earlier - 1]] += 1
            else:
                yield "detections that nobody sent"
        outages = self._query("SELECT source, start, end FROM outages").fetchall()
        for packet, count in zip(packets, copies, strict=True):
            if count > 1:
                yield "packets doubled"
            elif not count and _is_durable(packet):
                yield "durable packets lost"
            elif not count and not all(_is_out(p.name, packet.time, outages) for p in packet.ports):
                yield "packets missing without an outage"
        self.figures["packets sent"] = len(packets)
        self.figures["of them to both gateways"] = sum(len(p.ports) > 1 for p in packets)
        self.figures["of them durable"] = sum(map(_is_durable, packets))
        self.figures["of them in history"] = sum(map(bool, copies))

    def _tracks(self) -> Iterator[str]:
        stored = {}
        for key, name, state, tail in self._query("SELECT key, id, state, tail FROM tracks"):
            columns = ", ".join(motewatch.TrackPoint._fields)
            final = self._query(
                f"SELECT {columns} FROM points WHERE track = ? ORDER BY number", [key]
            )
            stored[name] = state, [*final, *map(tuple, json.loads(tail or "[]"))]
        offline = self._offline_tracks()
        self.figures["tracks"] = len(offline)
        self.figures["track points"] = sum(len(points) for _, points in offline.values())
        if not self.figures["track points"]:
            yield "no tracks to compare"
        for name in stored.keys() | offline.keys():
            if stored.get(name) != offline.get(name):
                yield "tracks that differ from an offline run"

    def _offline_tracks(self) -> dict[str, tuple[str, list]]:
        progress = json.loads(*self._query("SELECT progress FROM runs").fetchone())
        period, rows = self._site.period, []
        clock = progress["time"] - (progress["scans"] - 2) * period
        for table, kind in ("marks", OutageMark), ("detections", Detection):
            found = self._query(
                f"SELECT delivered, {', '.join(kind._fields)} FROM {table} ORDER BY key"
            )
            rows += ((delivered or 0.0, kind(*cells)) for delivered, *cells in found)
        rows.sort(key=itemgetter(0))
        tracker, updates = motewatch.create_tracker(self._site), []
        for delivered, group in groupby(rows, itemgetter(0)):
            if delivered:
                # A scan at a time, as the live clock went: a jump would skip a long silence.
                updates += tracker.advance(clock)
                while clock + period < delivered:
                    updates += tracker.advance(clock := clock + period)
                updates += tracker.advance(delivered)
            tracker.feed(row for _, row in group)
        updates += tracker.advance(progress["time"] + period)
        tracks, final = {}, defaultdict(list)
        for change in (change for update in updates for change in update.tracks):
            tracks[change.id] = change.state, [*final[change.id], *change.points]
            final[change.id] += change.points[: change.final_count]
        return tracks

    def _events(self) -> Iterator[str]:
        query = "SELECT time, type, zone, track FROM events WHERE zone NOT NULL AND track NOT NULL"
        events = Counter(self._query(query))
        self.figures["zone events"] = events.total()
        yield from ("zone events doubled" for count in events.values() if count > 1)


def _is_out(source: str, time: float, outages: list[tuple[str, float, float | None]]) -> bool:
    return any(
        start - _OUTAGE_SLACK_SECONDS <= time <= (end or time) + _OUTAGE_SLACK_SECONDS
        for name, start, end in outages
        if name == source
    )
