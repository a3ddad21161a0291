"""Deleting old history, and whole runs."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from sqlalchemy import event, func, select
from support.history import between, ended, history_of
from support.waiting import wait_for

from motewatch import Detection, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch.site.retention import Retention
from motewatch_service.history import deleting, tables
from motewatch_service.history.retention import delete_before, keep_retention
from motewatch_service.streams.results import Outage

SITE = Site(name="yard", sensors=[Sensor(id="a", reporting="level"), Sensor(id="b")])


@pytest.fixture(autouse=True)
def _small_steps(monkeypatch):
    monkeypatch.setattr(deleting, "ROWS_PER_STEP", 7)


def walk(start, end):
    return [TrackPoint(time, time, 0) for time in range(start, end + 1, 10)]


def fill(history, **more):
    rows = [Detection(1, "a"), *(Detection(time, "b") for time in range(0, 200, 5))]
    outages = [Outage(1, "base", 5, None, "", None), Outage(2, "other", 6, None, "", None)]
    history.store(
        Update(10, [TrackUpdate("noise", "withdrawn", 0), ended("old", walk(0, 10))]),
        Update(110, [ended("closed late", walk(0, 90))]),
        Update(200, [ended("long", walk(0, 200)), ended("new", walk(150, 200))]),
        Update(200, [TrackUpdate("open", "confirmed", 1, walk(0, 200), 19)]),
        rows=rows,
        outages=[*outages, outages[0]._replace(end=9)],
        **more,
    )


def row_counts(database):
    with database.reading() as connection:
        count = select(func.count())
        return {
            t.name: connection.scalar(count.select_from(t)) for t in tables.metadata.sorted_tables
        }


@pytest.mark.parametrize(("tracker", "kept_from"), [("mcmcda", 110), ("occam", 100)])
def test_what_is_old_goes_and_the_rest_answers_as_before(tracker, kept_from, tmp_path):
    with history_of(site := SITE.model_copy(update={"tracker": tracker}), tmp_path) as history:
        fill(history)

        def answers():
            stretch = history.get("/stretch", **between(125, 200))
            return (
                [piece["points"] for piece in stretch["tracks"]],
                stretch["held"],
                history.get("/snapshot", at=110),
                history.get("/activity", **between(110, 200)) | {"first": None},
            )

        before = answers()
        delete_before(history.database, site, 105, Event())
        assert answers() == before
        assert before[1] == ["a"]
        assert history.ids(state=["confirmed", "ended", "withdrawn"]) == ["long", "new", "open"]
        assert history.items("/detections")[0]["time"] == 105
        assert history.get("/activity")["first"] == min(105, kept_from)
        assert [outage["source"] for outage in history.items("/outages")] == ["other"]
        history.store(Update(210, [TrackUpdate("open", "confirmed", 1, walk(190, 210), 1)]))
        for id, end, revisable in [("long", 200, 0), ("open", 210, 2)]:
            track, kept = history.get(f"/tracks/{id}"), walk(kept_from, end)
            assert [TrackPoint(**point) for point in track["points"]] == kept
            assert (track["start"], track["final_count"]) == (kept_from, len(kept) - revisable)
        delete_before(history.database, site, 1e6, Event())
        counts = row_counts(history.database)
        assert [counts[name] for name in ("tracks", "points", "detections", "activity")] == [
            1,
            1,
            0,
            0,
        ]


def test_a_replay_goes_by_when_it_was_made_and_leaves_nothing(tmp_path):
    site, now = Site(name="yard", retention=Retention(days=1)), time.time()
    with history_of(site, tmp_path) as history, ThreadPoolExecutor() as pool:

        def add(name, age_days, finished):
            history.restart(name)
            fill(history, finished=finished)
            with history.database.writing() as connection:
                made = {"details": {"created": now - age_days * 86_400}}
                connection.execute(tables.runs.update().where(tables.runs.c.name == name), made)

        add("fresh", 0.5, True)
        add("running", 2, False)
        before = row_counts(history.database)
        add("stale", 2, True)
        job = pool.submit(keep_retention, history.database, site, stop := Event())
        try:
            wait_for(lambda: row_counts(history.database) == before, "the replay to go")
        finally:
            stop.set()
        job.result()
        with history.database.reading() as connection:
            assert set(connection.scalars(select(tables.runs.c.name))) == {
                "live",
                "fresh",
                "running",
            }


def test_no_transaction_deletes_more_than_a_step(tmp_path):
    with history_of(SITE, tmp_path) as history:
        fill(history)
        before, deleted = sum(row_counts(history.database).values()), [0]
        with history.database.writing() as connection:
            engine = connection.engine

        def note(_, cursor, statement, *rest):
            deleted[-1] += cursor.rowcount if statement.startswith("DELETE") else 0

        event.listen(engine, "after_cursor_execute", note)
        event.listen(engine, "commit", lambda _: deleted.append(0))
        deleting.delete_run(history.database, 1)
        assert (max(deleted), sum(deleted)) == (7, before - 1)  # the history's identity stays
