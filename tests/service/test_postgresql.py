"""What is particular to a history in PostgreSQL. The other tests can be run on one too."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Event

import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError
from support.history import history_at
from support.postgresql import PASSWORD, shared_server
from support.service import motewatch
from support.waiting import wait_for

from motewatch import Detection, InputError, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch_gateway.connection import STREAM_START
from motewatch_gateway.stream import LIVE, Batch, Link, RunKeys
from motewatch_service.api.feeds import Feeds
from motewatch_service.api.following import Follower
from motewatch_service.history import address, audit, news, tables
from motewatch_service.history.database import Database
from motewatch_service.history.engines import postgresql
from motewatch_service.history.lead import ArchiveLedger, Seat
from motewatch_service.history.posts import take_posts
from motewatch_service.history.writing import RunWriter
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.streams.ledger import Bookmarks, LeaseLostError
from motewatch_service.streams.results import Result, Scan

SITE = Site(name="yard", sensors=[Sensor(id="1", x=0, y=0, radius=5)])
TEXTS = ["a", "B", "é", "Z", "a\0", "a\1", "a\1\1", "\0\1\2", "a b", "%s", "\\N", "'", "😀"]


@pytest.fixture
def url(tmp_path):
    return shared_server().url_for(tmp_path)


@pytest.fixture
def database(url):
    with closing(Database(url)) as database:
        yield database


@pytest.fixture
def other(url):
    """The same history, as a second process has it."""
    with closing(Database(url)) as database:
        yield database


def test_odd_text_and_numbers_give_the_answers_of_sqlite(tmp_path, url):
    def answers(place):
        with history_at(place, SITE, tmp_path) as history:
            few = [Detection(n, id, 2**31, tag=id) for n, id in enumerate(TEXTS)]
            many = [Detection(20, f"{id}{n}") for id in TEXTS for n in range(5)]
            odd = [Detection(21, "1", strength=n) for n in (math.nan, math.inf, 5e-324, 0.1 + 0.2)]
            far = [TrackPoint(time, 1e30 * (time % 2), 0.5) for time in range(300)]
            tracks = [TrackUpdate(id, "confirmed", 1, far, 299) for id in TEXTS[3:7]]
            history.store(rows=few)
            history.store(Update(300, tracks), rows=[*few, *many, *odd, Detection(22, "€" * 3000)])
            routes = [
                *("/sensors", "/detections", "/detections?format=csv", "/activity", "/heatmap"),
                *("/tracks?bbox=-1,0,1,1", "/tracks?bbox=-1e308,-1e308,1e308,1e308"),
                *("/tracks/a%00", "/tracks/a%01%01", "/tracks/%00", "/tracks?run=%00"),
                *(f"/{name}?cursor={10**17}" for name in ("sensors", "outages", "replays")),
                *(f"/detections?cursor=1_{10**17}", "/activity?from=-1e11&to=1e11"),
            ]
            replies = {route: history.http.get(history.site_path + route) for route in routes}
            assert max(reply.status_code for reply in replies.values()) < 500
            assert history.ids() == TEXTS[3:7]
            return {route: reply.text for route, reply in replies.items()}

    assert answers(url) == answers(tmp_path / "history.sqlite")


def test_writers_of_two_processes_take_turns_and_a_reader_keeps_its_state(database, other):
    count = select(func.count()).select_from(tables.audit)

    def add_counts(database):
        for _ in range(30):
            with database.writing() as connection:
                audit.record(connection, audit.Actor(str(connection.scalar(count))), "count")

    with database.reading() as earlier, ThreadPoolExecutor(2) as pool:
        assert earlier.scalar(count) == 0
        list(pool.map(add_counts, [database, other]))
        assert earlier.scalar(count) == 0
    with database.reading() as connection:
        seen = connection.scalars(select(tables.audit.c.who).order_by(tables.audit.c.key))
        assert list(map(int, seen)) == list(range(60))


def test_a_silent_writer_is_thrown_out_unless_its_process_is_present(url, monkeypatch):
    monkeypatch.setattr(postgresql, "_THROW_OUT", postgresql._THROW_OUT.replace("'6 s'", "'0 s'"))
    monkeypatch.setattr(postgresql, "_WAIT_SECONDS", 2)
    with closing(Database(url)) as stuck, closing(Database(url)) as other, ExitStack() as turn:
        with stuck.engine.presence():
            audit.record(turn.enter_context(stuck.writing()), audit.Actor("stuck"), "write")
            with pytest.raises(OperationalError, match="lock timeout"), other.writing():
                pass
        monkeypatch.undo()
        with other.writing() as connection:
            assert audit.latest_key(connection) == 0
        with pytest.raises(OperationalError):
            turn.close()


def test_readers_are_bounded_and_leave_the_writer_its_connection(url, monkeypatch):
    monkeypatch.setattr(postgresql, "MAX_READERS", 2)
    monkeypatch.setattr(postgresql, "_WAIT_SECONDS", 1)
    with closing(Database(url)) as database, database.reading(), database.reading():
        with pytest.raises(OperationalError, match="connections are busy"), database.reading():
            pass
        with database.writing() as connection:
            assert audit.latest_key(connection) == 0


def test_a_former_leader_is_fenced_out_of_history(database, other):
    with other.engine.presence() as waiting:
        with database.engine.presence() as presence:
            first, second = Seat(presence, "yard"), Seat(waiting, "yard")
            assert (first.try_to_lead(), second.try_to_lead()) == (True, False)
            assert Seat(waiting, "hall").try_to_lead()
            with database.writing() as connection:
                assert first.fence(connection), "the second is present"
        wait_for(second.try_to_lead, "the lead to be free")
        with pytest.raises(LeaseLostError), database.writing() as connection:
            first.fence(connection)
        with other.writing() as connection:
            assert not second.fence(connection)


def test_a_former_leader_is_fenced_out_of_redis(redis_server):
    first, second = (ArchiveLedger(redis_server.client, RunKeys("yard"), "same") for _ in "12")
    stale = Bookmarks(STREAM_START, "", STREAM_START)
    for ledger in first, second:
        ledger.take_ticket()
        ledger.claim_archive(stale, 0, True)
    second.note_archived(Bookmarks("5-0", "", STREAM_START), {})
    with pytest.raises(LeaseLostError):
        first.claim_archive(stale, 0, True)  # which would start the run afresh
    with pytest.raises(LeaseLostError):
        first.note_archived(stale, {})
    assert second.progress().archived == "5-0"


def test_a_request_that_two_processes_have_spooled_is_stored_once(database):
    post = Batch("http", [Detection(1, "1")], 5, Link("up", 0, frames=1, detections=1))
    with database.writing() as connection:
        writer = RunWriter(connection, SITE, LIVE)
        for digests in [b"a", b"b", b"a"], [b"b", b"c"]:
            requests = {place: (digest, time.time()) for place, digest in enumerate(digests)}
            batches = take_posts(connection, writer.key, [post] * len(digests), requests)
            writer.store(connection, batches, [])
        assert connection.scalar(select(func.count()).select_from(tables.detections)) == 3
    link = writer.progress.sightings["http"].link
    assert (link.frames, link.detections, link.duplicates) == (5, 3, 2)


def test_a_follower_that_is_behind_all_the_news_starts_from_history(database, monkeypatch):
    monkeypatch.setattr(news, "MAX_BYTES", 10_000)  # three small scans
    feeds, stop = Feeds(database, SITE, TrackerChoice(SITE, None), LIVE), Event()
    stop.set()
    told = []
    feeds.live.reset = lambda progress, tracks: told.append(("reset", len(tracks[0].points)))
    with database.writing() as connection:
        writer = RunWriter(connection, SITE, LIVE)
    for times in range(3), range(3, 7):
        for at in times:
            scan = Scan(Update(at, [TrackUpdate("a", "confirmed", 1, [TrackPoint(at, 0, 0)], 1)]))
            with database.writing() as connection:
                scans = writer.store(connection, [], [Result(1, "1-0", at, [scan])])
                news.add_news(connection, writer.key, writer.progress.scans, scans)
        Follower(database, SITE, feeds).follow(stop)
    assert (feeds.live.progress.scans, told) == (3, [("reset", 7)])
    with database.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(tables.news)) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((PASSWORD, f"{PASSWORD}x"), "password authentication failed"),
        ((PASSWORD, f"x@{PASSWORD}"), "must be postgresql://"),
        ((PASSWORD, f"{PASSWORD}/x"), "must be postgresql://"),
        ((PASSWORD, f"{PASSWORD}%zz"), "not written as %25"),
        (("@/", "/"), "must be postgresql://"),
        (("postgresql:", "mysql:"), "must be postgresql://"),
        (("?", f"?password={PASSWORD}&colour=red&"), "unknown parameter"),
        (("@/h", "@/missing"), "does not exist"),
        (("host=/", "port=1&host=/"), "No such file"),
    ],
)
def test_an_address_that_fails_says_why_without_its_password(tmp_path_factory, change, cause):
    url = shared_server().url_for(tmp_path_factory.getbasetemp())
    with pytest.raises(InputError, match=cause) as refusal:
        Database(url.replace(*change))
    assert PASSWORD not in str(refusal.value)


def test_a_missing_driver_a_newer_format_and_another_encoding_are_named(
    url, database, tmp_path, monkeypatch
):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '999'")
    with pytest.raises(InputError, match=r"^postgresql:///h\w+: has format 999"):
        Database(url)
    with pytest.raises(InputError, match="encoding LATIN1"):
        Database(shared_server().url_for(tmp_path / "x", "ENCODING LATIN1 TEMPLATE template0"))
    monkeypatch.setattr(address, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"needs psycopg.*\[postgresql\]"):
        Database(url)


def test_tokens_need_no_data_folder(url, database, tmp_path):
    made = motewatch("token", "create", "desk", "--history", url, "--data", tmp_path / "none")
    assert made.stdout.startswith("mw_"), made.stderr
    with database.reading() as connection:
        assert connection.scalars(select(tables.tokens.c.name)).all() == ["desk"]
    assert not (tmp_path / "none").exists()
