"""Moving a history from SQLite to PostgreSQL."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import inspect, select
from support.field import FIELD_SITE, FIELD_TRACE
from support.postgresql import PASSWORD, shared_server
from support.service import motewatch, serving
from support.waiting import wait_for

from motewatch import InputError
from motewatch_service.history import audit, moving, tables
from motewatch_service.history.database import Database, open_engine

IN_SQLITE = {"MOTEWATCH_HISTORY": ""}
ROUTES = [
    "/tracks?format=csv&",
    "/detections?format=csv&",
    "/events?",
    "/zones?",
    "/sensors?",
    "/activity?",
]


def rows_of(place):
    with closing(Database(place)) as database, database.reading() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in tables.metadata.tables.items()
        }


def test_the_service_answers_the_same_and_carries_on(tmp_path):
    data, url = tmp_path / "data", shared_server().url_for(tmp_path)
    arguments, move = ("run", FIELD_SITE, "--data", data), ("move-history", "--data", data)

    def post(service, key):
        headers = {"Idempotency-Key": key}
        route = service.site_path + "/detections"
        return service.http.post(route, json={"sensor": "1"}, headers=headers).json()["repeated"]

    def answers(service):
        return [service.http.get(f"{service.site_path}{route}run={run}") for route in ROUTES]

    with serving(*arguments, env=IN_SQLITE) as service:
        zone = {"polygon": [[0, 0], [50, 0], [50, 50], [0, 50]]}
        service.http.put(service.site_path + "/zones/corner", json=zone).raise_for_status()
        reply = service.http.post(service.site_path + "/replays", content=FIELD_TRACE.read_bytes())
        run = reply.json()["run"]
        assert not post(service, "first")
        wait_for(lambda: service.get(f"/replays/{run}")["state"] == "finished", "its end", 300)
        before = [reply.raise_for_status().text for reply in answers(service)]
        assert service.items("/events", run=run)
        assert "is in use" in motewatch(*move, "--history", url).stderr
    source = {path.name: path.read_bytes() for path in data.glob("history.sqlite*")}
    moved = motewatch(*move, "--history", url)
    assert moved.returncode == 0, moved.stderr
    assert PASSWORD not in moved.stdout
    assert {path.name: path.read_bytes() for path in data.glob("history.sqlite*")} == source
    assert rows_of(url) == rows_of(data / "history.sqlite")

    with serving(*arguments, "--history", url) as service:
        assert [reply.text for reply in answers(service)] == before
        assert (post(service, "first"), post(service, "second")) == (True, False)
        wait_for(lambda: len(service.items("/detections")) == 2, "the new detection")
        assert "lost data" not in service.command.output
    assert "give --history" in motewatch("token", "list", "--data", data, env=IN_SQLITE).stderr
    assert "pg_dump" in motewatch("backup", tmp_path / "backup", "--data", data).stderr


def test_a_move_is_whole_or_nothing_and_uses_no_key_again(tmp_path, monkeypatch):
    file, url = tmp_path / "history.sqlite", shared_server().url_for(tmp_path)
    with closing(Database(file)) as database, database.writing() as connection:
        for number in range(9):
            audit.record(connection, audit.Actor(f"\0{number}"), "test")
        connection.execute(tables.audit.delete().where(tables.audit.c.key > 7))
    monkeypatch.setattr(moving, "PAGE_ROWS", 3)

    def rename(old, new):
        with closing(sqlite3.connect(file)) as connection:
            connection.execute(f"ALTER TABLE visits RENAME {old} TO {new}")

    rename("latest", "broken")
    with pytest.raises(InputError, match="no such column"):
        moving.move_history(file, url)
    with closing(open_engine(url)) as engine, engine.reading() as connection:
        assert inspect(connection).get_table_names() == []
    rename("broken", "latest")
    assert moving.move_history(file, url) == 7 + 1
    with pytest.raises(InputError, match="is not empty"):
        moving.move_history(file, url)
    assert rows_of(url) == rows_of(file)
    with closing(Database(url)) as database, database.writing() as connection:
        audit.record(connection, audit.Actor("next"), "test")
        assert audit.latest_key(connection) == 10
