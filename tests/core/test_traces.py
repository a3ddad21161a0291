"""Reading, sorting and writing trace files."""

import random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from motewatch import Detection, InputError, OutageMark, read_trace
from motewatch.traces import delivery_time, parse_time, write_trace
from motewatch.traces.sorting import sort_rows
from motewatch.traces.writing import BIT_COLUMNS, POSITION_COLUMNS


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "trace.csv").write_text(text, encoding="utf-8")
        return read_trace(tmp_path / "trace.csv")

    return read


def test_a_row_without_a_value_column_is_a_detection_and_ids_stay_text(read):
    assert list(read("time,sensor,note\n1.5,007,x\n")) == [Detection(1.5, "007", 1)]


def test_rows_come_by_arrival_else_by_time_and_ties_keep_their_order(read):
    trace = read("time,sensor,arrival\n1,late,9\n5,z,\n5,a,\n2,first,3\n")
    assert [row.sensor for row in trace] == ["first", "z", "a", "late"]
    assert (trace.start, trace.end, len(trace), len(list(trace))) == (3, 9, 4, 4)


def test_values_may_be_words_and_mark_outages(read):
    words = ["TRUE", "off", "1.00", "0e0", "Down"]
    trace = read("time,sensor,value\n" + "".join(f"1,a,{word}\n" for word in words) + "2,,up\n")
    assert list(trace) == [
        *(Detection(1, "a", bit) for bit in (1, 0, 1, 0)),
        OutageMark(1, True, "a"),
        OutageMark(2, False),
    ]


def test_a_sensor_column_decides_between_bits_and_positions(read):
    positions = read("time;x;y\n0,5;1,25;-2\n")
    assert (positions.positions, list(positions)) == (True, [Detection(0.5, x=1.25, y=-2)])
    bits = read("time,sensor,x,y\n1,a,2,3\n")
    assert (bits.positions, list(bits)) == (False, [Detection(1, "a")])


@pytest.mark.parametrize(
    "text",
    [
        "86401.5",
        "8.64015e4",
        "1970-01-02T00:00:01.5",
        "1970-01-02 00:00:01,5Z",
        "1970-01-01T19:00:01.500-05:00",
    ],
)
def test_times_are_seconds_or_iso_dates(text):
    assert parse_time(text) == 86401.5


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("sensor\na\n", 1, "no 'time' column"),
        ("time,x\n1,2\n", 1, "no 'y' column"),
        ("time,sensor,values\n1,a,0\n", 1, "did you mean 'value'"),
        ("time,sensor,arival\n1,a,2\n", 1, "did you mean 'arrival'"),
        ("time,sensor\n1,a\n04/03/2024 10:00,a\n", 3, "may be 2024-03-04 or 2024-04-03"),
        ("time,sensor\n170954640100,a\n", 2, "time must be within"),
        ("time,sensor\nnan,a\n", 2, "time must be"),
        ("time,sensor,arrival\n1,a,soon\n", 2, "arrival must be"),
        ("time,sensor,value\n1,a,2\n", 2, "value must be 1 or 0, not '2'"),
        ("time,sensor,value\n1,a\n", 2, "value must be 1 or 0, not ''"),
        ("time,sensor\n1,\n", 2, "sensor is empty"),
        pytest.param(f"time,sensor\n1,{'a' * 201}\n", 2, "longer than 200", id="long"),
        ("time,sensor,strength\n1,a,high\n", 2, "strength must be a number"),
        ("time,x,y\n1,2,\n", 2, "y must be a number"),
    ],
)
def test_a_bad_row_is_refused_before_any_is_handed_out(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.line == line


@pytest.mark.parametrize("in_memory", [1, 7, 30, 100, 101])
def test_sorting_on_disk_is_a_stable_sort(monkeypatch, in_memory):
    monkeypatch.setattr("motewatch.traces.scratch.BYTES_IN_MEMORY", 500)
    monkeypatch.setattr("motewatch.traces.sorting._STEP_ROWS", 3)
    draw = random.Random(1).randrange
    rows = [
        Detection(draw(9) / 10, f"ü{n}", 0, draw(3) or None)
        if n % 5
        else OutageMark(draw(3), True, "", draw(3) or None)
        for n in range(100)
    ]
    assert repr(list(sort_rows(rows, in_memory))) == repr(sorted(rows, key=delivery_time))


def test_a_trace_keeps_the_rows_that_were_checked_whatever_becomes_of_its_file(read, monkeypatch):
    monkeypatch.setattr("motewatch.traces.scratch.BYTES_IN_MEMORY", 40_000)
    trace = read("time,sensor\n" + "".join(f"{n},s{n % 7}\n" for n in range(20_000)))
    trace.path.write_text("rotated")
    expected = [Detection(n, f"s{n % 7}") for n in range(20_000)]
    assert list(zip(trace, trace, strict=True)) == list(zip(expected, expected, strict=True))


def test_an_unusable_temporary_folder_is_named(read, monkeypatch, tmp_path):
    monkeypatch.setattr("motewatch.traces.scratch.BYTES_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="set TMPDIR"):
        read("time,sensor\n1,a\n")


TIMES = st.floats(-1e11, 1e11)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.text("aü7 ,;\"'=-#\t\r\n", min_size=1, max_size=6).map(str.strip).filter(bool)
EXTRAS = {
    "time": TIMES,
    "value": st.integers(0, 1),
    "arrival": st.none() | TIMES,
    "tag": st.none() | NAMES,
    "strength": st.none() | NUMBERS,
}
MARKS = st.builds(OutageMark, TIMES, st.booleans(), st.just(""), st.none() | TIMES)
BITS = st.builds(Detection, sensor=NAMES, x=st.none(), y=st.none(), **EXTRAS)
POSITIONS = st.builds(Detection, sensor=st.just(""), x=NUMBERS, y=NUMBERS, **EXTRAS)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.tuples(st.just(BIT_COLUMNS), st.lists(BITS | MARKS, max_size=6))
    | st.tuples(st.just(POSITION_COLUMNS), st.lists(POSITIONS | MARKS, max_size=6))
)
@example((BIT_COLUMNS, [Detection(1.0, "a\rb"), OutageMark(2.0, True, "=a")]))
def test_what_is_written_reads_back_exactly(tmp_path_factory, table):
    columns, rows = table
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_trace(path, rows, columns)
    assert list(read_trace(path)) == sorted(rows, key=delivery_time)
