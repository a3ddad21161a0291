"""From the states of links to outages and marks."""

from unittest.mock import Mock

import pytest

from motewatch import Detection, OutageMark, Sensor, Site
from motewatch_gateway.stream import Batch, Link
from motewatch_service.worker.coverage import Coverage, CoverageState
from motewatch_service.worker.pipeline import Pipeline


class Record:
    """Keeps (time, down, sensor) of marks, and (source, start, end, sensors) of outages."""

    def __init__(self) -> None:
        site = Site(name="yard", sensors=[Sensor(id=name) for name in "abc"])
        self._coverage = Coverage(site, CoverageState())
        self.marks, self._outages = [], {}
        self.in_reach = self._coverage.in_reach

    @property
    def outages(self):
        return [(o.source, o.start, o.end, o.sensors) for o in self._outages.values()]

    def step(self, batch: Batch) -> None:
        marks, outages = self._coverage.step(batch)
        self.marks += (mark[:3] for mark in marks)
        self._outages |= {outage.number: outage for outage in outages}

    def report(self, source, clock, state="up", since=0, heard="", last=False) -> None:
        rows = [Detection(clock, sensor) for sensor in heard]
        self.step(Batch(source, rows, clock, Link(state, since), last=last))


@pytest.fixture
def record() -> Record:
    return Record()


def test_a_lone_source_takes_all_sensors_with_it_from_when_it_fell_silent(record):
    for clock in range(1, 20):
        record.report("A", clock, heard="a")
    assert record.marks == record.outages == []
    record.report("A", 20, "silent", since=5)
    record.report("A", 21, "silent", since=5)
    assert record.outages == [("A", 5, None, None)]
    record.report("A", 22, "up", since=21.5)
    assert record.outages == [("A", 5, 21.5, None)]
    assert record.marks == [(5, True, ""), (21.5, False, "")]


def test_one_of_two_sources_takes_only_the_sensors_that_the_other_does_not_hear(record):
    record.report("A", 1, heard="ab?")
    record.report("B", 1, heard="bc")
    record.report("A", 2, "down", since=2)
    assert record.marks == [(2, True, "a")]
    assert record.outages == [("A", 2, None, ["a"])]
    record.report("B", 3, "down", since=3)
    record.report("B", 4, "up", since=4)
    record.report("B", 5, since=4, heard="a")
    assert record.marks[1:] == [
        (3, False, "a"),
        (3, True, ""),
        (4, False, ""),
        (4, True, "a"),
        (5, False, "a"),
    ]


def test_a_gateway_whose_clock_stops_is_out_since_its_last_word(record):
    record.report("A", 1)
    record.step(Batch("http", clock=10))
    assert record.outages == []
    record.step(Batch("http", clock=17))
    assert record.outages == [("A", 1, None, None)]
    record.report("A", 30)
    assert record.marks == [(1, True, ""), (30, False, "")]


@pytest.mark.parametrize("clean_stop", [True, False])
def test_even_a_quick_restart_of_the_gateway_is_an_outage(record, clean_stop):
    record.report("A", 1, last=clean_stop)
    record.report("A", 2.5, since=2)
    assert record.outages == [("A", 1, 2, None)]
    assert record.marks == [(1, True, ""), (2, False, "")]


def test_a_source_under_a_new_name_ends_the_old_ones_outage(record):
    record.report("A", 1, heard="ab", last=True)
    record.report("B", 9, since=9)
    record.step(Batch("http", clock=10))
    assert record.outages == [("A", 1, 9, None)]
    assert record.marks == [(1, True, ""), (9, False, "")]


def test_a_traces_marks_are_recorded_but_not_doubled(record):
    rows = [OutageMark(1, True), OutageMark(2, True, "b"), OutageMark(3, False)]
    record.step(Batch("replay", rows, 3.5))
    assert record.outages == [("replay", 1, 3, None), ("replay", 2, None, ["b"])]
    assert record.marks == []


def mark(record, time, down, sensor="a"):
    record.step(Batch("A", [OutageMark(time, down, sensor, time)]))


def test_a_sensor_that_its_source_calls_unavailable_has_an_outage_of_its_own(record):
    record.report("A", 1, heard="ab")
    mark(record, 1.2, True)
    mark(record, 1.3, True)
    mark(record, 1.4, True, "stranger")
    assert record.outages == [("A", 1.2, None, ["a"])]
    assert record.in_reach({"a", "b"}) == {"b"}
    mark(record, 1.5, False)
    assert record.outages == [("A", 1.2, 1.5, ["a"])]
    assert record.in_reach({"a", "b"}) == {"a", "b"}
    assert record.marks == []  # the source's own reach the tracker as rows


def test_a_link_that_comes_back_leaves_an_unavailable_sensor_out(record):
    record.report("A", 1, heard="ab")
    mark(record, 1.5, True)
    record.report("A", 2, "down", since=2)
    record.report("A", 3, since=3)
    assert record.marks == [(2, True, ""), (3, False, ""), (3, True, "a")]
    assert record.outages == [("A", 1.5, None, ["a"]), ("A", 2, 3, None)]


@pytest.mark.parametrize("sign", [{"alive": ["a"]}, {"rows": [Detection(4, "a")]}])
def test_any_sign_of_life_ends_an_outage_that_a_restarted_gateway_has_forgotten(record, sign):
    record.report("A", 1)
    mark(record, 1.5, True)
    record.report("A", 3, since=2)
    record.step(Batch("A", clock=4, link=Link("up", 2), **sign))
    assert record.outages[0] == ("A", 1.5, 4, ["a"])
    assert record.marks[-1] == (4, False, "a")


def test_a_source_under_a_new_name_ends_the_outages_of_the_old_ones_sensors(record):
    record.report("A", 1)
    mark(record, 1.5, True)
    record.report("A", 2, last=True)
    record.report("B", 9, since=9)
    assert record.outages == [("A", 1.5, 9, ["a"]), ("A", 2, 9, None)]
    assert record.in_reach({"a"}) == {"a"}


def test_the_tracker_is_told_of_an_unavailable_sensor_even_after_a_restart_of_the_worker():
    site, tracker = (
        Site(name="yard", sensors=[Sensor(id="a")]),
        Mock(**{"advance.return_value": []}),
    )
    first, second = (Pipeline(site, tracker, 1, finite=False) for _ in range(2))
    first.step(Batch("A", [OutageMark(1, True, "a")], 1.5, Link("up", 0)), "1-0")
    second.restore(first.save())
    second.step(Batch("A", [], 2, Link("down", 2)), "2-0")
    second.step(Batch("A", [], 3, Link("up", 3)), "3-0")
    fed = [row[:3] for call in tracker.feed.call_args_list for row in call.args[0]]
    assert fed == [(1, True, "a"), (2, True, ""), (3, False, ""), (3, True, "a")]
