"""The laps and the pace of a replay."""

import math
from itertools import islice

import pytest

from motewatch import Detection, OutageMark
from motewatch.site import Sensor, Site
from motewatch_gateway.sources import replay
from motewatch_gateway.sources.replay import Pace, Recording, replay_batches
from motewatch_gateway.stream import Truth

SITE = Site(name="yard", sensors=[Sensor(id="a", reporting="level"), Sensor(id="b")])
ROWS = [Detection(50, "b"), Detection(50.9, "a", arrival=51.25), OutageMark(52, True)]
RECORDING = Recording(ROWS, 50, 52, [Truth(time, "1", 0, 0) for time in (3, 50, 52, 99)])


def test_a_further_lap_is_shifted_by_whole_scans_and_starts_clean():
    batches = list(replay_batches(RECORDING, SITE, iter([True, False]).__next__))
    assert [batch.clock for batch in batches] == [50.5, 51.5, 52.5, 53.5, 54.5, 55.5]
    assert [row for batch in batches for row in batch.rows] == [
        *ROWS,
        OutageMark(53, False),
        Detection(53, "a", 0),
        Detection(53, "b"),
        Detection(53.9, "a", arrival=54.25),
        OutageMark(55, True),
    ]
    assert [[p.time for p in batch.truth] for batch in batches] == [[50], [], [52], [53], [], [55]]


def test_a_loop_does_not_go_on_for_ever(monkeypatch):
    monkeypatch.setattr(replay, "MAX_LOOPED_SCANS", 10)
    assert len(list(islice(replay_batches(RECORDING, SITE, lambda: True), 100))) == 12


def test_the_pace_follows_changes_of_speed_and_pauses():
    now = 1000.0
    pace = Pace(lambda: now)
    assert (pace.seconds_until(50, 2), pace.seconds_until(60, 2)) == (0, 5)
    now += 1
    assert pace.seconds_until(60, None) == math.inf
    now += 100
    assert pace.seconds_until(60, 4) == pytest.approx(2)
    assert pace.seconds_until(60, 0) == pace.seconds_until(500, 0) == 0
    assert pace.seconds_until(501, 1) == pytest.approx(1)
    now += 100  # it has fallen behind
    assert pace.seconds_until(501, 1) == pace.seconds_until(502, 0.5) == 0
    assert pace.seconds_until(503, 0.5) == pytest.approx(2)
