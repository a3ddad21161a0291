"""The live run's time while the clocks of its sources step."""

import pytest

from motewatch import Detection
from motewatch_gateway.stream import Batch, Link, Origin
from motewatch_service.streams.clock import STEP_SECONDS, SiteClock

START, YEAR = 1.8e9, 365 * 86_400
STEPS = [10, -10, 3 * YEAR, -3 * YEAR]


def report(clock: SiteClock, source: str, time: float, prompt: bool = True):
    batch = Batch(source, [Detection(time, "1")], time, Link("up", START))
    return clock.place(batch, Origin(source, 1, prompt), period=1)


@pytest.mark.parametrize("sources", ["a", "ab"])
@pytest.mark.parametrize("step", STEPS)
def test_a_step_that_every_source_makes_is_followed_at_once(sources, step):
    clock, restarts = SiteClock(), 0
    for second in range(20):
        now = START + second + step * (second >= 10)
        for source in sources:
            batch, _, went_back = report(clock, source, now)
            restarts += went_back
        assert clock.time == batch.clock == now
        assert batch.link.since <= now
    assert restarts == (step < 0)


@pytest.mark.parametrize("step", STEPS)
def test_one_wrong_clock_among_two_is_set_right_for_the_tracker(step):
    clock = SiteClock()
    for second in range(40):
        now, wrong = START + second, 10 <= second < 30
        report(clock, "right", now)
        batch, _, went_back = report(clock, "odd", now + step * wrong)
        assert (clock.time, went_back) == (now, False)
        if not 10 <= second <= 10 + STEP_SECONDS:
            assert (batch.rows[0].time, batch.clock) == (now, now)
            assert clock.offsets == ({"odd": -step} if wrong else {})


@pytest.mark.parametrize("step", STEPS)
def test_a_new_clock_is_followed_once_the_old_one_has_stopped(step):
    clock = SiteClock()
    report(clock, "gone", START)
    for second in range(5):
        report(clock, "new", START + step + second)
    assert clock.time == START + step + 4


def test_a_backlog_is_no_step():
    clock = SiteClock()
    report(clock, "cut off", START)
    for second in range(600):
        report(clock, "steady", START + second)
    delivered = START + 598
    for second in range(1, 600):
        # The first was on its way when the line was cut.
        placed = report(clock, "cut off", START + second, prompt=second == 1)
        assert not placed.went_back
        assert delivered < (delivered := placed.delivered) == pytest.approx(START + 598.5, abs=1e-3)
        assert placed.batch.rows[0].time == START + second
