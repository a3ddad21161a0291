"""The states of sensors, and the events that their changes raise."""

import random
from contextlib import closing

import pytest
from support.postgresql import history_in

from motewatch import Detection, Sensor, Site, Update
from motewatch.tracking.updates import Learned, SensorFault
from motewatch_gateway.stream import Batch, Link, MoteCounts
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.sensors import sensor_records
from motewatch_service.history.writing import RunWriter
from motewatch_service.streams.results import UNAVAILABLE, Outage, Result, Scan

SITE = Site(name="yard", sensors=[Sensor(id=id) for id in "ab"])
UP = Link("up", 0)


class History:
    def __init__(self, database):
        self.database = database

    def store(self, *batches, results=()):
        """Each call makes a new writer, as after a restart."""
        with self.database.writing() as connection:
            writer = RunWriter(connection, SITE, "live")
            for batch in batches:
                writer.store(connection, [batch], [])
            return writer.store(connection, [], results)

    def sensors(self):
        with self.database.reading() as connection:
            return {r.id: r for r in sensor_records(connection, 1, SITE, 0, 10)}

    def events(self):
        with self.database.reading() as connection:
            found = connection.execute(tables.events.select())
            return [(e.sensor, e.state, e.alert) for e in found]


@pytest.fixture
def history(tmp_path):
    with closing(Database(history_in(tmp_path))) as database:
        yield History(database)


def beats(times, sensors, link=UP):
    return [Batch("base", [], time, link, list(sensors)) for time in times]


def scan(time, *faults, generation=1, **rest):
    return Result(generation, "1-0", time, [Scan(Update(time, faults=faults))], **rest)


def test_a_mote_whose_heartbeats_stop_is_silent_until_it_is_heard(history):
    history.store(*beats(range(0, 60, 10), "ab"))
    history.store(*beats(range(60, 91, 10), "b"))
    assert history.events() == []
    history.store(*beats([100, 110], "b"))
    assert [r.state for r in history.sensors().values()] == ["silent", "ok"]
    history.store(Batch("base", [Detection(111, "a")], 112, UP))
    assert history.events() == [("a", "silent", True), ("a", "ok", False)]


def test_an_outage_of_the_base_station_silences_no_mote(history):
    history.store(*beats(range(0, 60, 10), "ab"))
    history.store(*beats(range(60, 600, 10), "", Link("down", 55, "unplugged")))
    history.store(*beats([600, 605], "", Link("up", 600)), *beats([610], "ab", Link("up", 600)))
    assert history.events() == []


def test_a_lossy_link_is_not_taken_for_silence(history):
    draw, batches = random.Random(1), []
    for time in range(0, 10_000, 10):
        heard = draw.random() < 0.5
        counts = [MoteCounts("a", int(heard), int(not heard))]
        batches.append(Batch("base", [], time, UP, ["a"] * heard, motes=counts))
    history.store(*batches)
    assert history.events() == []
    assert history.sensors()["a"].loss == pytest.approx(0.5, abs=0.05)
    history.store(*beats(range(10_000, 11_000, 10), ""))
    assert history.events() == [("a", "silent", True)]


def test_the_trackers_verdicts_last_until_it_takes_them_back_or_starts_afresh(history):
    history.store(Batch("base", [Detection(1, id) for id in "abz"]))
    faults = SensorFault("a", "dead"), SensorFault("b", "stuck")
    shown = history.store(results=[scan(2, *faults, learned=[Learned("b", 7.5, 0.7, 0.4)])])
    assert [event.reason[:25] for event in shown[0].events] == [
        "Sensor a seems to be dead",
        "Sensor b seems to be stuc",
    ]
    history.store(results=[scan(3, SensorFault("a", None), learned=[Learned("a", 6, 0.7, 0.1)])])
    assert [r.state for r in history.sensors().values()] == ["ok", "stuck", "unknown"]
    assert [(r.radius, r.p_false) for r in history.sensors().values()][:2] == [
        (6, 0.1),
        (7.5, None),
    ]
    history.store(results=[scan(4, generation=2)])
    assert history.events() == [
        ("z", "unknown", False),
        ("a", "dead", True),
        ("b", "stuck", True),
        ("a", "ok", False),
        ("b", "ok", False),
    ]


def test_an_unavailable_sensor_is_silent(history):
    outage = Outage(1, "broker", 5, None, UNAVAILABLE, ["b"])
    history.store(results=[scan(5, outages=[outage])])
    assert [r.state for r in history.sensors().values()] == ["unheard", "silent"]
    history.store(Batch("broker", [Detection(8, "b")]))
    history.store(results=[scan(9, outages=[outage._replace(end=8)])])
    assert history.events() == [("b", "silent", True), ("b", "ok", False)]
