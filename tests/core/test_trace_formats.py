"""Traces that other programs wrote: CASAS logs, Home Assistant's history and JSON."""

import gzip
import json

import pytest

from motewatch import Detection, InputError, OutageMark, Sensor, Site, read_trace
from motewatch.scoring.reading import read_events, read_truth
from motewatch.site.files import FileSettings

ROWS = [Detection(1.5, "7", 1), Detection(2, "küche", 0)]
RECORDS = [{"time": 1.5, "sensor": 7}, {"time": "2", "sensor": "küche", "value": False}]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
CSV = "time,sensor,value\n1.5,7,1\n2,küche,0\n"
DATED = "sensor,value,time\n7,1,1970-01-01T00:00:01.5Z\nküche,0,1970-01-01T00:00:02Z\n"
CASAS = "1970-01-01 00:00:01.5 7 ON\n1970-01-01\t00:00:02\tküche  OFF\tCook begin\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *sensors, **settings):
        (tmp_path / "trace").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_trace(tmp_path / "trace", Site(name="a", sensors=sensors, **settings))

    return read


FORMS = {
    "words": "Log\n\nID;Timestamp;Device;Motion\n1;1,5;7;Detected\n2;2;küche;No motion\n",
    "data frame": ",time,sensor,value,arrival,strength\n0,1.5,7.0,1.0,NaN,NA\n1,2,küche,0.0,,\n",
    "gzip": gzip.compress(CSV.encode("cp1252")),
    "json lines": LINES,
    "json lines, nested": "\n" + LINES.replace("}\n", ', "more": {"a": [1]}}\r\n\r\n'),
    "json list": json.dumps(RECORDS, indent=2),
    "json page": json.dumps({"run": "live", "items": RECORDS, "next": None}),
    "json objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "casas": CASAS,
    "casas with a title": "Flat 2\n" + CASAS.replace("\n", "\r\n\r\n"),
    "casas with rooms": "1970-01-01 00:00:01.500000 7 Office OfficeA PRESENT Work\n"
    "1970-01-01 00:00:01.7 LS1 Ignore Ignore 0 Work\n1970-01-01 00:00:02 küche Hall Door CLOSE\n",
    "casas with commas": "1970-01-01,00:00:01.5,7,OPEN\n1970-01-01,00:00:02,küche,ABSENT,Eat\n",
    "casas mistyped": "1970-01-01 00:00:01.5 7 OPENv\n1970-01-01 00:00:02 küche OF 1 3\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(read, caplog, form):
    assert list(read(FORMS[form], Sensor(id="7"), Sensor(id="küche"))) == ROWS
    assert not caplog.records


def test_a_casas_log_is_in_the_sites_zone_and_counts_what_it_leaves_out(read, caplog):
    more = "1970-01-01 00:00:03 T1 21.5\n1970-01-01 00:00:04 7 O\n1970-01-01 00:00:05 7 ONc\n"
    trace = read(CASAS + more, timezone="UTC-1")
    assert [row.time for row in trace] == [3601.5, 3602, 3605]
    assert trace.understood["left out"] == (
        "1 with a number from another kind of sensor; 1 with an unknown value"
    )
    assert trace.understood["mended"] == "1 mistyped"
    (warning,) = caplog.messages
    assert "line 4: left out 1 with an unknown value, first 'O'" in warning


HISTORY = {
    "binary_sensor.hall_occupancy": ["off", "on", "on", "unavailable", "unknown", "on", "off"],
    "sensor.hall_temperature": ["21.5", "unavailable"],
    "light.hall": ["on"],
    "binary_sensor.door": ["unavailable"],
}
STATES = [
    [
        {"entity_id": entity, "state": state, "last_changed": f"1970-01-01T00:00:0{n}.000Z"}
        for n, state in enumerate(states)
    ]
    for entity, states in HISTORY.items()
]
EXPORT = [",".join(state.values()) + "\n" for states in STATES for state in states]
MINIMAL = [
    [
        first | {"attributes": {"a": 1}},
        *({k: s[k] for k in ("state", "last_changed")} for s in rest),
    ]
    for first, *rest in STATES
]


@pytest.mark.parametrize(
    "content",
    [
        "entity_id,state,last_changed\n" + "".join(EXPORT),
        "entity_id,state,last_changed\n" + "".join(reversed(EXPORT)),
        json.dumps(STATES),
        json.dumps(MINIMAL, indent=1),
    ],
    ids=["export", "newest first", "api", "minimal api"],
)
@pytest.mark.parametrize("reporting", ["level", "pulse"])
def test_home_assistants_states_become_changes_and_outages(read, content, reporting):
    trace = read(content, Sensor(id="Hall", reporting=reporting), timezone="Asia/Tokyo")
    again = [Detection(5, "Hall", 1)] if reporting == "level" else []
    assert [row for row in trace if row.sensor == "Hall"] == [
        *(Detection(0, "Hall", 0), Detection(1, "Hall", 1)),
        *(OutageMark(3, True, "Hall"), OutageMark(5, False, "Hall")),
        *(*again, Detection(6, "Hall", 0)),
    ]
    assert [r for r in trace if r.sensor != "Hall"] == [OutageMark(0, True, "binary_sensor.door")]
    assert trace.understood["left out"] == "3 of entities that are no binary sensors"


def test_two_entities_are_never_taken_for_one_sensor(read):
    rows = "binary_sensor.hall_motion,on,1\nbinary_sensor.hall_presence,on,2\n"
    with pytest.raises(InputError, match="give it one of these as its id"):
        read("entity_id,state,last_changed\n" + rows, Sensor(id="hall"))


def test_json_far_longer_than_a_line_may_be_is_streamed_and_keys_may_come_late(read):
    records = [{"time": n, "sensor": "a"} for n in range(12_000)]
    records[-1] |= {"value": 0, "arrival": 12_001}
    for content in json.dumps(records), "".join(json.dumps(r) + "\n" for r in records):
        *early, last = read(content)
        assert early == [Detection(n, "a") for n in range(11_999)]
        assert last == Detection(11_999, "a", 0, 12_001)


@pytest.mark.parametrize("whole", [CSV, LINES, CASAS], ids=["csv", "json lines", "casas"])
def test_a_whole_last_line_needs_no_line_end(read, caplog, whole):
    assert list(read(whole.rstrip())) == ROWS
    assert not caplog.records


@pytest.mark.parametrize(
    "content",
    [
        *(CSV + "3,7,", CSV + "3,7", CSV + '3,"7', CSV + "\0\0\0", CSV.encode() + b"3,k\xc3"),
        "time,sensor,value,tag\n1.5,7,1,\n2,küche,0,\n3,7,1",
        *(LINES + '{"time": 3, "sens', LINES + '{"time": 3}'),
        *(DATED + "7,1,1970", DATED + "7,1,1970-01-01T00", DATED + "7,1,1970-01-01T00:00:03"),
        *(CASAS + "1970-01-01 00:0", CASAS + "1970-01-01 00:00:03 7 O"),
    ],
)
def test_a_last_line_that_was_cut_costs_that_line_and_one_warning(read, caplog, content):
    trace = read(content)
    assert list(trace) == list(trace) == ROWS
    (warning,) = caplog.messages
    assert "the last line has no line end and is left out" in warning


def test_a_short_last_line_is_whole_where_other_rows_are_short(read):
    assert list(read("time,sensor,value,note\n1.5,7,1\n1.5,7,1,a\n2,küche,0"))[1:] == ROWS


def test_a_part_of_the_time_in_a_column_of_its_own_is_pointed_out(read, caplog):
    read("time,Time zone,sensor\n2024-03-14 10:00,America/Chicago,a\n")
    assert "the column 'Time zone' is ignored" in caplog.text


def test_a_column_that_may_be_the_value_is_pointed_out(read, caplog):
    read("time,sensor,pir\n1,a,1\n2,a,0\n")
    assert "if 'pir' holds the value, rename it" in caplog.text


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (LINES + "{oops}\n" + LINES, 3, "is not valid JSON"),
        (LINES + "[1]\n", 3, "must be one JSON object"),
        (LINES + '{"time": 3, "sensor": "a", "value": null}\n', 3, "value must be 1 or 0"),
        (LINES + '{"time": 3, "sensor": "a", "state": "off"}\n', 1, "value must be 1 or 0"),
        (LINES + '{"time": 3, "sensor": "\\ud800"}\n', 3, "is not valid text"),
        ('{"time": 1, "id": "a", "motion": 1}\n{"time": 2, "id": "a"}\n', 2, "column 'motion'"),
        ('{"at": 1}\n', 1, "no 'time' column"),
        (json.dumps(RECORDS, indent=1)[:-2], 10, "cut short"),
        ("```json\n" + LINES, 1, "remove what stands around it"),
        pytest.param(LINES + '{"a":' * 33 + "1" + "}" * 33 + "\n", 3, "nested more", id="deep"),
        pytest.param("[" * 100_000, 1, "nested more than 32", id="lists"),
        pytest.param('[{"a":' + "[" * 50_000, 1, "nested more than 32", id="deeper"),
        pytest.param('[{"a":"' + "a" * 300_000 + '"}]', 1, "record longer than", id="long"),
        (CASAS + "1970-01-01 00:00:03 7\n", 3, "needs a date, a time, a sensor and a value"),
        ("\x1b[1m" + CASAS, 1, "must be seconds or a date"),
        ("1970-01-01 00:00:03 7 1\n", None, "only rows left out"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(read, content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert (caught.value.file.name, caught.value.line) == ("trace", line)


def test_a_trace_says_how_it_was_read(read):
    content = "Datum;Zeit;Mote;Raum\n14/03/2024;10:00:00;7;a\n".encode("utf-16")
    assert read(gzip.compress(content), timezone="Europe/Berlin").understood == {
        "format": "CSV with semicolons, gzip",
        "encoding": "utf-16",
        "columns": "date from 'Datum', time from 'Zeit', sensor from 'Mote'",
        "ignored": "'Raum'",
        "times": "dates in Europe/Berlin, day first",
    }


def test_a_truth_is_read_like_a_trace(tmp_path):
    path, settings = tmp_path / "truth", FileSettings(timezone="UTC+1", date_order="mdy")
    text = "Walk\nDate;Time;Person;X (cm);Y (cm);Node\n01/02/1970;01:00:01;Jo;150;2,5;7\n01/0"
    path.write_bytes(gzip.compress(text.encode("utf-16-le")))
    assert read_truth(path, settings)["Jo"].tolist() == [[86_401, 1.5, 0.025, 1]]
    assert read_events(path, "target", settings) == [(86_401, "Jo", "7")]
