"""A changed site file is taken up with its history intact, or refused with the reason."""

import re
import sqlite3
from contextlib import closing

import pytest
from support.history import ended, history_of
from support.postgresql import history_in
from support.service import motewatch, serving
from support.waiting import wait_for

from motewatch import Detection, InputError, TrackPoint, Update, load_site
from motewatch_service.history.database import Database
from motewatch_service.history.site_changes import take_up_site

A, B, C = (f'{{ id = "{id}", x = {n * 5}, y = 0 }}' for n, id in enumerate("abc"))
MOVED, BETWEEN = B.replace("5", "6"), '{ id = "d", x = 7, y = 0 }'
ORIGIN, OTHER_ORIGIN = "origin = [50.0, 8.0]", "origin = [50.01, 8.0]"
IN_DEGREES = [
    '{ id = "a", latitude = 50.001, longitude = 8.0 }',
    '{ id = "b", latitude = 50.0011, longitude = 8.0 }',
]
CORRIDOR = 'tracker = "corridor"'


def text_of(top: str = "", sensors=(A, B, C), name: str = "yard") -> str:
    return f'name = "{name}"\n{top}\n[sensors]\nradius = 4.0\nlist = [{", ".join(sensors)}]\n'


def site_in(folder, text: str):
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


def all_of(history) -> list:
    return [
        history.items("/detections"),
        history.get("/tracks/1")["points"],
        history.items("/snapshot", at=11),
    ]


def fill(folder, text: str) -> list:
    with history_of(site_in(folder, text), folder) as history:
        points = [TrackPoint(10 + n, n * 5, 0, sensor=id) for n, id in enumerate("abc")]
        history.store(
            Update(12, [ended("1", points)]), rows=[Detection(10, "a"), Detection(11, "b")]
        )
        found = all_of(history)
        assert all(found)
        return found


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (text_of(), text_of(sensors=[A, B, C, BETWEEN])),
        (text_of(), text_of(sensors=[A, MOVED, C])),
        (text_of(), text_of(sensors=[A, C])),
        (text_of(), text_of(ORIGIN)),
        (text_of(ORIGIN), text_of(OTHER_ORIGIN)),
        (text_of('tracker = "occam"'), text_of('tracker = "particle"')),
        (text_of(CORRIDOR), text_of(CORRIDOR, [A, B, BETWEEN, C])),
    ],
    ids=["added", "moved", "removed", "origin given", "origin corrected", "disks", "corridor"],
)
def test_a_change_is_taken_up(tmp_path, before, after):
    found = fill(tmp_path, before)
    with history_of(site_in(tmp_path, after), tmp_path) as history:
        assert all_of(history) == found


@pytest.mark.parametrize(
    ("before", "after", "reason"),
    [
        (text_of(), text_of("period = 0.5"), "a `period` of 1 s, and it is now 0.5 s"),
        (text_of(), text_of(CORRIDOR), "tracks by mcmcda"),
        (text_of(), 'name = "yard"\n[reports]\nsigma = 1.0', "holds sensor bits"),
        (text_of(CORRIDOR), text_of(CORRIDOR, [A, MOVED, C]), "sensor 'b', which has moved"),
        (text_of(CORRIDOR), text_of(CORRIDOR, [C, B, A]), "which has moved or gone"),
        (text_of(ORIGIN, IN_DEGREES), text_of(OTHER_ORIGIN, IN_DEGREES), "origin = [50.0, 8.0]"),
    ],
    ids=["period", "tracker", "reports", "corridor moved", "corridor turned", "origin"],
)
def test_a_change_is_refused_only_if_it_would_spoil_something(tmp_path, before, after, reason):
    with closing(Database(tmp_path / "unused.sqlite")) as database, database.writing() as empty:
        for text in before, after:
            take_up_site(empty, site_in(tmp_path, text), None)
    found = fill(tmp_path, before)
    with (
        closing(Database(history_in(tmp_path))) as database,
        pytest.raises(InputError, match=re.escape(reason)),
        database.writing() as connection,
    ):
        take_up_site(connection, site_in(tmp_path, after), None)
    # The way out that the refusal names.
    with history_of(site_in(tmp_path, after.replace("yard", "court")), tmp_path) as history:
        assert history.items("/detections") == []
    with history_of(site_in(tmp_path, before), tmp_path) as history:
        assert all_of(history) == found


def test_run_tracks_a_changed_site_and_refuses_before_it_starts_anything(tmp_path):
    arguments = "run", tmp_path / "site.toml", "--data", tmp_path / "data"
    for sensor, sensors in ("a", [A, B, C]), ("d", [A, MOVED, BETWEEN]):
        site_in(tmp_path, text_of("period = 0.25", sensors))
        with serving(*arguments) as service:
            service.http.post(service.site_path + "/detections", json={"sensor": sensor})
            sent = service.health()["runs"][0]["now"]
            wait_for(lambda t=sent: (service.health()["runs"][0]["time"] or 0) > t, "a scan")
            assert service.health()["runs"][0]["counts"]["unknown"] == 0
            stored = [detection["sensor"] for detection in service.items("/detections")]
    assert stored == ["a", "d"]

    def dump() -> list[str]:
        with closing(sqlite3.connect(tmp_path / "data" / "history.sqlite")) as history:
            return list(history.iterdump())

    before = dump()
    site_in(tmp_path, 'name = "yard"\n[reports]\nsigma = 1.0')
    refusal = motewatch(*arguments, "--port", 0)
    assert refusal.returncode == 2
    assert "site.toml: the history of 'yard' holds sensor bits" in refusal.stderr
    assert dump() == before
