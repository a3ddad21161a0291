"""Storing revisions, and reading them back."""

import sqlite3
from contextlib import closing
from dataclasses import astuple

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from support.postgresql import history_in

from motewatch import Detection, InputError, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch_gateway.stream import Batch, MoteCounts
from motewatch_service.history import sensors, tables
from motewatch_service.history.database import Database
from motewatch_service.history.record import find_outages
from motewatch_service.history.runs import ADVICE_SCANS, find_run
from motewatch_service.history.tracks import (
    TrackFilter,
    final_points,
    find_track,
    find_tracks,
    targets_at,
    targets_between_vertices,
)
from motewatch_service.history.writing import RunWriter
from motewatch_service.streams.results import Outage, Result, Scan

RUN = 1


@pytest.fixture
def database(tmp_path):
    with closing(Database(history_in(tmp_path))) as database:
        yield database


def at(*times: float, y: float = 0) -> list[TrackPoint]:
    return [TrackPoint(time, 10 * time, y) for time in times]


def store(database, time, *changes, generation=1, outages=()):
    """Each call makes a new writer, as after a restart."""
    result = Result(generation, "1-0", time, [Scan(Update(time, changes))], outages=outages)
    with database.writing() as connection:
        return RunWriter(connection, Site(name="yard"), "live").store(connection, [], [result])


def read(database, track_id):
    with database.reading() as connection:
        track = find_track(connection, RUN, track_id)
        return track, [*final_points(connection, track), *track.tail]


def ids(database, **wanted):
    with database.reading() as connection:
        return [track.id for track in find_tracks(connection, RUN, TrackFilter(**wanted))]


def test_revisions_replace_only_what_was_not_final(database):
    store(database, 2, TrackUpdate("a", "tentative", 0.4, at(1, 2)))
    store(database, 3, TrackUpdate("a", "confirmed", 0.9, at(0, 1, 2, 3, y=1), 2))
    store(database, 4, TrackUpdate("a", "confirmed", 0.9, at(2, 3, 4, y=2), 0))
    track, points = read(database, "a")
    assert points == at(0, 1, y=1) + at(2, 3, 4, y=2)
    assert (track.start, track.end, track.final_count) == (0, 4, 2)
    store(database, 5, TrackUpdate("a", "ended", 1.0))
    track, points = read(database, "a")
    assert points == at(0, 1, y=1)
    assert (track.state, track.end) == ("ended", 1)


def test_only_real_tracks_are_listed_unless_asked(database):
    store(database, 1, *(TrackUpdate(name, "tentative", 0.5, at(1)) for name in "abcd"))
    store(
        database,
        2,
        TrackUpdate("a", "confirmed", 1, at(1, 2)),
        TrackUpdate("b", "merged", 1, merged_into="a"),
        TrackUpdate("c", "withdrawn", 0),
    )
    assert ids(database) == ["a"]
    assert ids(database, states=["tentative", "merged", "withdrawn"]) == ["b", "c", "d"]
    assert read(database, "b")[0].merged_into == "a"


@pytest.mark.parametrize("final_count", [0, 2, 4])
def test_box_and_time_must_hold_for_the_same_point(database, final_count):
    store(database, 3, TrackUpdate("a", "confirmed", 1, at(0, 1, 2, 3), final_count))
    box = (19, -1, 21, 1)
    assert ids(database, box=box) == ids(database, box=box, start=2, end=2) == ["a"]
    assert ids(database, box=box, end=1) == ids(database, box=box, start=3) == []
    assert ids(database, box=(11, -1, 19, 1)) == ids(database, start=3.5) == []
    with database.reading() as connection:
        moments = {t: [p for _, p in targets_at(connection, RUN, t, 1, 0)] for t in (1.4, 2.6, 4)}
    assert moments == {1.4: at(1), 2.6: at(3), 4: []}


# East for an hour, then north-west for one, and then north.
VERTICES = [
    TrackPoint(0, 0, 0, 1, 0, 2),
    TrackPoint(3600, 3600, 0, -1, 1, 4),
    TrackPoint(7200, 0, 3600, 0, 1),
    TrackPoint(7300, 0, 3700, 0, 1),
]


@pytest.mark.parametrize("final_count", range(5))
def test_a_polyline_is_found_where_and_when_it_passed_between_vertices(database, final_count):
    store(database, 7300, TrackUpdate("a", "confirmed", 1, VERTICES, final_count))

    def found(*box, **times):
        return ids(database, box=box, polylines=True, **times) == ["a"]

    assert found(1000, -1, 1010, 1)
    assert found(1000, -1, 1010, 1, start=1005, end=1005)
    assert not found(1000, -1, 1010, 1, end=999)
    assert not found(1000, -1, 1010, 1, start=1011)
    assert found(1790, 1790, 1810, 1810, start=5000, end=6000)
    assert not found(1700, 1700, 1790, 1790)  # beside the diagonal
    assert not found(-1, 1000, 1, 2000, end=3000)  # between vertices that are not neighbours
    assert found(-1, 3700, 1, 3800, start=7300)


@pytest.mark.parametrize(
    ("state", "final_count"), [("confirmed", 0), ("confirmed", 2), ("ended", 4)]
)
def test_a_snapshot_interpolates_between_vertices(database, state, final_count):
    store(database, 7300, TrackUpdate("a", state, 1, VERTICES, final_count))

    def seen(time):
        with database.reading() as connection:
            return [point for _, point in targets_between_vertices(connection, RUN, time, 1, 0)]

    assert seen(900) == [TrackPoint(900, 900, 0, 1, 0, 2.5)]
    assert seen(5400) == [TrackPoint(5400, 1800, 1800, -1, 1, 4)]
    assert [seen(vertex.time) for vertex in VERTICES] == [[vertex] for vertex in VERTICES]
    assert seen(-0.1) == seen(7301) == []
    assert seen(7300.4) == (VERTICES[-1:] if state == "confirmed" else [])


def test_advice_outlives_a_restart_and_lapses_unless_it_is_repeated(database):
    def advice_after(*updates):
        result = Result(1, "1-0", 0, [Scan(update) for update in updates])
        with database.writing() as connection:
            RunWriter(connection, Site(name="yard"), "live").store(connection, [], [result])
            return list(find_run(connection, "yard", "live").progress.advice)

    assert advice_after(Update(0, advice=["once", "again"])) == ["once", "again"]
    assert advice_after(*[Update(1)] * 599, Update(2, advice=["again"])) == ["once", "again"]
    assert advice_after(*[Update(3)] * (ADVICE_SCANS - 600)) == ["again"]


def test_a_new_generation_closes_what_the_last_left_open(database):
    opened = TrackUpdate("1", "confirmed", 1, at(0, 1), 1), TrackUpdate("2", "tentative", 0, at(1))
    store(database, 1, *opened, outages=[Outage(1, "base", 1, None, "unplugged", None)])
    closing_scan, _ = store(database, 9, generation=2)
    assert [change.state for change in closing_scan.update.tracks] == ["ended", "withdrawn"]
    track, points = read(database, "1")
    assert (track.state, track.final_count, points) == ("ended", 2, at(0, 1))
    with database.reading() as connection:
        assert [o.end for o in find_outages(connection, RUN, (None, None), 0, 10)] == [9]


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == tables.REVISION
        missing = compare_metadata(context, tables.metadata)
    assert [step for step in missing if not (database.shared and step[0] == "add_fk")] == []


def test_a_newer_format_is_refused_untouched(tmp_path):
    Database(path := tmp_path / "history.sqlite").close()
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '999'")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"history\.sqlite: has format 999"):
        Database(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (path := tmp_path / "history.sqlite").write_text("shopping list\n" * 100)
    with pytest.raises(InputError, match=r"history\.sqlite: .*not a database"):
        Database(path)


def test_each_sensors_counts_add_up_and_strangers_are_listed_last(database, monkeypatch):
    monkeypatch.setattr(sensors, "MAX_UNKNOWN_SENSORS", 2)
    site = Site(name="yard", sensors=[Sensor(id=id) for id in "abc"])

    def hear(site, *batches):
        with database.writing() as connection:
            RunWriter(connection, site, "live").store(connection, batches, [])
            pages = (sensors.sensor_records(connection, RUN, site, at, 2) for at in (0, 2, 4, 6))
            return [astuple(record)[:8] for page in pages for record in page]

    rows = [Detection(1, id, arrival=5) for id in "aaxyz"]
    hear(site, Batch("base", rows, motes=[MoteCounts("a", 2, 3, 1, 0)]))
    late = Batch("base", [Detection(2, "a")], 9, None, ["b"], motes=[MoteCounts("a", 1, -1, 0, 1)])
    assert hear(site, late._replace(rows=[]), late._replace(alive=[], motes=[])) == [
        ("a", True, 5, 3, 3, 2, 1, 1),
        ("b", True, 9, 0, 0, 0, 0, 0),
        ("c", True, None, 0, 0, 0, 0, 0),
        ("x", False, 5, 1, 0, 0, 0, 0),
        ("y", False, 5, 1, 0, 0, 0, 0),
    ]
    edited = Site(name="yard", sensors=[Sensor(id=id) for id in "axy"])
    assert [record[:2] for record in hear(edited)] == [
        *((id, True) for id in "axy"),
        ("b", False),
    ]
