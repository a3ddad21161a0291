"""Times in a trace: units, the spellings of dates, and clocks that change."""

import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from motewatch import InputError, Site, read_trace

AFTERNOON = datetime(2024, 3, 14, 14, 5, 6, 500_000, UTC).timestamp()
BERLIN = {"timezone": "Europe/Berlin"}


@pytest.fixture
def times(tmp_path):
    def times(*cells, header="time", **settings):
        """Return the times in the file's order."""
        lines = [f"{header}\tsensor", *(f"{cell}\t{n}" for n, cell in enumerate(cells))]
        (tmp_path / "trace.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        rows = read_trace(tmp_path / "trace.csv", Site(name="a", **settings))
        return [row.time for row in sorted(rows, key=lambda row: int(row.sensor))]

    return times


@pytest.mark.parametrize(
    "cell",
    [
        *("1710425106.5", "1710425106,5", "1710425106500", "1710425106500000"),
        *("2024-03-14 14:05:06.5", "2024/3/14 14:05:06,5", "2024-03-14T15:05:06.500+0100"),
        *("14.03.2024 14:05:06.5", "14/03/2024, 14:05:06.5", "3/14/24 2:05:06.5 PM"),
        *("14-Mar-24 14:05:06.5", "March 14th, 2024 at 2:05:06.5 p.m.", "14. März 2024 14:05:06,5"),
        *("Thu, 14 Mar 2024 14:05:06.5 GMT", "Thu Mar 14 14:05:06.5 UTC 2024"),
        "Thu Mar 14 2024 09:05:06.5 GMT-0500 (Central Daylight Time)",
        *("14/Mar/2024:14:05:06.5 +0000", "14:05:06.5 14/03/2024", "2024年3月14日 14:05:06.5"),
        *("20240314T140506.5Z", "20240314140506.5", "2024-03-14 14:05:06.500000001"),
    ],
)
def test_one_moment_in_many_spellings(times, cell):
    assert times(cell) == [AFTERNOON]
    assert times(cell, "2024-03-14T14:05:06.5Z", cell) == [AFTERNOON] * 3


@pytest.mark.parametrize(
    ("header", "cell", "seconds"),
    [
        ("Date\tTime", "14/03/2024\t2:05:06.5 PM", AFTERNOON + 5 * 3600),
        ("Date\tTime", "2024-03-14 00:00:00\t14:05:06.5", AFTERNOON + 5 * 3600),
        ("date\ttimestamp", "2024-03-14\t1710425106.5", AFTERNOON),
        ("Time (UTC)", "2024-03-14 14:05:06.5", AFTERNOON),
        ("Time (GMT+01:00)", "2024-03-14 15:05:06.5", AFTERNOON),
        ("DateTime", "45365.58688078704", AFTERNOON + 5 * 3600),
        ("time (days)", "45365.58688078704", AFTERNOON + 5 * 3600),
        ("time", "2024-03-14 09:05:06.5 CDT", AFTERNOON),
        ("time_ms", "1500", 1.5),
        ("millis", "1500", 1.5),
        ("t [min]", "1.5", 90),
        ("time", "12:00:01.5 AM", 1.5),
    ],
)
def test_a_heading_may_give_the_unit_or_the_zone(times, header, cell, seconds):
    assert times(cell, header=header, timezone="America/Chicago") == [seconds]


@pytest.mark.parametrize(("telling", "month"), [("13/04/2024", 4), ("04/13/2024", 3)])
def test_one_date_anywhere_in_the_file_tells_day_from_month(times, telling, month):
    first, *_ = times(*["03/04/2024 00:00"] * 5000, f"{telling} 00:00")
    assert datetime.fromtimestamp(first, UTC).month == month


@pytest.mark.parametrize(
    ("order", "day"), [("dmy", (2005, 4, 3)), ("mdy", (2005, 3, 4)), ("ymd", (2003, 4, 5))]
)
def test_date_order_tells_it_otherwise(times, order, day):
    assert times("03/04/05 00:00", date_order=order) == [datetime(*day, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"])
def test_a_year_of_local_times_comes_back_through_both_changes_of_the_clock(times, zone, spelling):
    draw, start = random.Random(1).randrange, datetime(2018, 1, 1, tzinfo=UTC)
    moments = [start + timedelta(seconds=n * 900 + draw(300)) for n in range(365 * 96)]
    local = [moment.astimezone(ZoneInfo(zone)) for moment in moments]
    days = {b.date() for a, b in pairwise(local) if a.dst() != b.dst()}
    kept = [m for n, m in enumerate(local) if m.date() in days or n % 20 == 0]
    assert any(moment.fold for moment in kept)
    assert times(*(f"{m:{spelling}}" for m in kept), timezone=zone) == [m.timestamp() for m in kept]


def test_a_lone_time_in_the_repeated_hour_is_told_by_a_setting_or_by_its_zones_name(times):
    first = datetime(2024, 10, 27, 0, 30, tzinfo=UTC).timestamp()
    assert times("2024-10-27 02:30", repeated_hour="first", **BERLIN) == [first]
    assert times("2024-10-27 02:30", repeated_hour="second", **BERLIN) == [first + 3600]
    assert times("2024-10-27 02:30 CET", "2024-10-27 02:30 CEST", **BERLIN) == [first + 3600, first]
    assert times("2024-10-27 02:30", timezone="UTC+2") == [first]


def test_day_numbers_among_dates_are_dates(times):
    assert times("2024-03-14 14:05:06.5", "45365.58688078704") == [AFTERNOON] * 2


@pytest.mark.parametrize(
    ("cells", "settings", "line", "cause"),
    [
        (["03/03/2024 1:00", "03/04/2024 1:00"], {}, 3, 'date_order = "dmy" or "mdy" in'),
        (["14/03/24 1:00"], {}, 2, "may be 2014-03-24 or 2024-03-14"),
        (["13/04/2024 1:00", "04/13/2024 1:00"], {}, 3, "not day first, as other dates"),
        (["13/04/2024 1:00"], {"date_order": "mdy"}, 2, "not month first, as date_order says"),
        (["2024-03-31 02:30"], BERLIN, 2, "never was in Europe/Berlin.* timezone ="),
        (["2024-10-27 01:00", "2024-10-27 02:30"], BERLIN, 3, "came twice .* repeated_hour"),
        ([f"2024-10-27 0{t}" for t in ("3:10", "2:40", "2:20", "1:00")], BERLIN, 3, "came twice"),
        (["2024-03-14 10:00 EST"], BERLIN, 2, "'EST' is not the time of Europe/Berlin"),
        (["2024-02-30 10:00"], {}, 2, "must be seconds or a date and time"),
        (["3/14/2024 13:00 PM"], {}, 2, "must be seconds or a date and time"),
        (["2024-03-14!10:00:01.5"], {}, 2, "must be seconds or a date and time"),
        (["05:06.5"], {}, 2, "must be seconds or a date and time"),
        (["23:59:59", "00:00:01"], {}, 3, "pass midnight; add a 'date' column"),
        (["1710425106500", "1710425107"], {}, 3, "not in Unix milliseconds like the first"),
        (["1710425106", "1710425107500"], {}, 3, "must be within"),
        (["45365.586881", "45365.586892"], {}, 2, r"name the column 'time \(s\)' or"),
        (["2024-03-14 1:00\tPM"], {"header": "time\tAM/PM"}, 1, "join the two columns"),
        (["1"], {"header": "time (ticks)"}, 1, "neither a unit"),
        (["2024-03-14"], {"header": "date"}, 2, "no time of day"),
        (["2024-03-14\t9", "2024-03-15\t8"], {"header": "date\ttime"}, 2, "beside several dates"),
    ],
)
def test_what_could_be_two_times_or_none_is_refused(times, cells, settings, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        times(*cells, **settings)
    assert (caught.value.file.name, caught.value.line) == ("trace.csv", line)
