"""The division of time into scans."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motewatch import Detection
from motewatch.traces import deliveries, scan_end, scan_of
from motewatch.traces.scans import MAX_EMPTY_SCANS

PERIODS = st.sampled_from([0.01, 0.1, 0.3, 0.4, 1.0, 7.0])
seeded = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(("time", "scan"), [(0, 0), (0.99, 0), (1, 1), (-1, 0), (-1.01, -1)])
def test_a_time_belongs_to_the_nearest_scan(time, scan):
    assert scan_of(time, 2.0) == scan


@seeded
@given(st.integers(-(10**10), 10**10), PERIODS)
def test_a_scan_ends_exactly_where_the_next_begins(scan, period):
    end = scan_end(scan, period)
    assert scan_of(end, period) == scan + 1
    assert scan_of(math.nextafter(end, -math.inf), period) == scan


@seeded
@given(st.lists(st.integers(-50, 50), min_size=1), PERIODS)
def test_each_row_is_delivered_once_in_its_scan_and_no_scan_is_skipped(quarters, period):
    rows = [Detection(-1000, arrival=quarter * period / 4) for quarter in sorted(quarters)]
    scans = [scan_of(row.arrival, period) for row in rows]
    assert list(deliveries(rows, period)) == [
        ([row for row, own in zip(rows, scans, strict=True) if own == scan], scan_end(scan, period))
        for scan in range(scans[0], scans[-1] + 1)
    ]


def test_no_rows_make_no_scans():
    assert list(deliveries([], 1.0)) == []


@pytest.mark.parametrize("gap", [MAX_EMPTY_SCANS, MAX_EMPTY_SCANS + 1, MAX_EMPTY_SCANS + 2, 10**9])
def test_a_long_silence_is_crossed_in_one_step(gap):
    first, *empty, last = deliveries([Detection(0), Detection(gap)], 1.0)
    assert (first, last) == (([Detection(0)], 0.5), ([Detection(gap)], gap + 0.5))
    walked = range(1, min(gap - 1, MAX_EMPTY_SCANS))
    assert empty == [([], scan + 0.5) for scan in (*walked, gap - 1)]
