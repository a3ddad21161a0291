"""Who is let in, and to what."""

import asyncio
import itertools
import os
import re
import stat
import time
from contextlib import ExitStack, closing, contextmanager

import httpx
import pytest
from fastapi.routing import iter_route_contexts
from starlette.responses import StreamingResponse
from starlette.routing import Mount, WebSocketRoute
from support.field import write_small_site
from support.postgresql import history_in
from support.service import motewatch, serving
from support.waiting import wait_for
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from motewatch.site import load_site
from motewatch_gateway.connection import connect as connect_redis
from motewatch_service.api.access.gate import Gate
from motewatch_service.api.access.keyring import Keyring
from motewatch_service.api.access.rates import MAX_REMEMBERED, Rate
from motewatch_service.api.app import create_app
from motewatch_service.api.sites import Files, SiteService
from motewatch_service.api.startup import Startup
from motewatch_service.history import tokens
from motewatch_service.history.audit import Actor
from motewatch_service.history.database import Database
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.listening import bind

TOKEN = "open-sesame"
KINDS = "view", "ingest", "admin"
SITE = "/api/v1/sites/yard"
OPEN = {"GET /livez", "GET /healthz", "GET /login", "POST /login", "POST /logout", "GET /page.css"}

_visitors = itertools.count(1)


@contextmanager
def history_of(data):
    with closing(Database(history_in(data))) as database, database.writing() as connection:
        yield connection


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its folder was there before, open to all, and its umask hides nothing."""
    folder = tmp_path_factory.mktemp("access")
    (data := folder / "data").mkdir()
    with history_of(data) as connection:
        keys = {k: tokens.add_token(connection, Actor("test"), k, k) for k in KINDS}
    data.chmod(0o777)
    (data / "history.sqlite").chmod(0o666)
    site, umask = write_small_site(folder), os.umask(0)
    with ExitStack() as stack:
        try:
            service = stack.enter_context(serving("run", site, "--data", data, token=TOKEN))
        finally:
            os.umask(umask)
        service.data, service.keys, service.secrets = data, keys, [TOKEN, *keys.values()]
        yield service
        assert "Traceback" not in service.command.output
        stored = b"".join(path.read_bytes() for path in data.glob("history.sqlite*"))
        for secret in service.secrets:
            assert secret not in service.command.output
            assert secret.encode() not in stored


def client_of(service, token=None):
    """Each seems to come through a local proxy from an address of its own."""
    headers = {"X-Forwarded-For": f"192.0.2.{next(_visitors)}"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(base_url=service.url, headers=headers, trust_env=False, timeout=60)


@pytest.fixture
def stranger(service):
    with client_of(service) as client:
        yield client


def feed_of(service, path=f"{SITE}/feed", **headers):
    return connect(
        f"ws{service.url[4:]}{path}", additional_headers=headers, proxy=None, max_queue=None
    )


def sign_in(service, client, token):
    """Return the cookie."""
    reply = client.post("/login", data={"token": token})
    assert reply.status_code == 303
    cookie = reply.headers["set-cookie"].partition(";")[0]
    service.secrets.append(cookie.partition("=")[2])
    return cookie


def wait_until_closed(feed):
    start = time.monotonic()
    with pytest.raises(ConnectionClosedError) as closed:  # noqa: PT012
        while time.monotonic() < start + 30:
            feed.recv(30)
    assert closed.value.rcvd.code == 4401


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Every method and path of the application itself, whether OpenAPI has it or not."""
    folder = tmp_path_factory.mktemp("routes")
    site, redis = load_site(write_small_site(folder)), connect_redis(f"unix://{folder}/unused")
    with closing(Database(history_in(folder))) as database:
        services = [SiteService(redis, database, site, Startup(), Files({}, folder, folder))]
        app = create_app(services, None)
    found = set()
    for route in iter_route_contexts(app.routes):
        path = re.sub("{.*?}", "none", route.path.replace("{site}", "yard"))
        if isinstance(route.original_route, Mount):
            found.add(f"GET {path}/licenses.txt")
        elif isinstance(route.original_route, WebSocketRoute):
            found.add(f"WS {path}")
        else:
            found |= {f"{method} {path}" for method in route.methods}
    assert {f"WS {SITE}/feed", "GET /docs", "GET /metrics", f"POST {SITE}/replays"} < found
    return found


@pytest.mark.parametrize("kind", [None, "wrong", *KINDS])
def test_each_kind_of_token_opens_just_its_own_routes(service, routes, kind):
    def answer(client, method, path):
        if method != "WS":
            reply = client.request(method, path)
            assert "default-src 'none'" in reply.headers["content-security-policy"]
            assert reply.headers["x-content-type-options"] == "nosniff"
            # The sign-in form's own refusals are pages.
            return 200 if path == "/login" else reply.status_code
        sent = {k: v for k, v in client.headers.items() if k.startswith(("auth", "x-"))}
        try:
            with feed_of(service, path, **sent):
                return 101
        except InvalidStatus as refusal:
            return refusal.response.status_code

    with client_of(service, service.keys.get(kind, kind)) as client:
        answers = {route: answer(client, *route.split()) for route in sorted(routes)}
    refusals = {None: {401}, "wrong": {401, 429}}.get(kind, {403})
    reading = {route for route in routes if route.split()[0] in ("GET", "HEAD", "WS")}
    expected = {
        "view": reading - {"GET /api/v1/audit"},
        "ingest": {f"POST {SITE}/detections"},
        "admin": routes,
    }.get(kind, set())
    assert {route for route, status in answers.items() if status not in refusals} == OPEN | expected


def test_health_tells_its_details_only_to_one_who_may_view(service, stranger):
    assert service.health()["runs"][0]["site"] == "yard"
    for headers in {}, {"Authorization": f"Bearer {service.keys['ingest']}"}:
        reply = stranger.get("/healthz", headers=headers)
        assert reply.json() == {"status": "ok", "problems": [], "runs": []}


def test_a_browser_signs_in_and_out_and_its_cookie_serves_our_pages_only(service, stranger):
    page = stranger.get("/?track=7", headers={"Accept": "text/html"}, follow_redirects=True)
    assert 'name="token"' in page.text
    assert stranger.post("/login", data={"token": "wröng"}).status_code == 401
    assert stranger.post("/login", data={"token": "x" * 5000}).status_code == 413
    assert stranger.post("/login", data={"token": service.keys["ingest"]}).status_code == 403
    assert stranger.get(SITE, params={"token": TOKEN}).status_code == 401
    assert not stranger.cookies
    reply = stranger.post(page.url, data={"token": TOKEN})
    assert reply.headers["location"] == "./?track=7"
    cookie, *attributes = reply.headers["set-cookie"].split("; ")
    assert {"HttpOnly", "SameSite=strict"} < set(attributes)
    assert TOKEN not in cookie
    assert stranger.get("/api/v1/session").json()["signed_in"]
    foreign = {"Origin": "http://elsewhere.test"}
    assert stranger.delete(f"{SITE}/plan", headers=foreign).status_code == 403
    assert stranger.post("/logout", headers=foreign).status_code == 403
    with pytest.raises(InvalidStatus, match="403"), feed_of(service, Cookie=cookie, **foreign):
        pass
    with feed_of(service, Cookie=cookie, Origin=service.url) as feed:
        assert '"snapshot"' in feed.recv(60)
        stranger.post("/logout")
        wait_until_closed(feed)
    assert not stranger.cookies
    assert stranger.get(SITE, headers={"Cookie": cookie}).status_code == 401


def test_a_token_is_made_and_revoked_while_the_service_runs(service, stranger):
    def token(*words):
        return motewatch("token", *words, "--data", service.data)

    service.secrets.append(secret := token("create", "front-desk").stdout.strip())
    cookie, bearer = sign_in(service, stranger, secret), {"Authorization": f"Bearer {secret}"}
    refused = stranger.post(f"{SITE}/events/acknowledge")
    assert "for administration, not one for viewing" in refused.json()["detail"]
    with (
        feed_of(service, **bearer) as one,
        feed_of(service, Cookie=cookie) as other,
        feed_of(service, Authorization=f"Bearer {service.keys['view']}") as spared,
    ):
        assert token("revoke", "front-desk").returncode == 0
        wait_until_closed(one)
        wait_until_closed(other)
        assert spared.ping().wait(30)
    assert stranger.get(SITE).status_code == stranger.get(SITE, headers=bearer).status_code == 401
    assert re.search(r"front-desk +view +\S+Z +\S+Z", token("list").stdout)
    mistake = token("revoke", secret)
    assert (mistake.returncode, secret in mistake.stderr) == (2, False)


def test_wrong_tokens_are_limited_by_address_and_good_ones_still_work(service, stranger):
    def bearing(token, client=stranger):
        return client.get(SITE, headers={"Authorization": f"Bearer {token}"})

    statuses = [bearing(n).status_code for n in range(5)]
    statuses += [stranger.post("/login", data={"token": n}).status_code for n in range(8)]
    assert statuses[:10] == [401] * 10
    assert statuses[-1] == 429
    assert 0 < int(bearing("guess").headers["retry-after"]) <= 5
    assert bearing(TOKEN).status_code == 429  # so short that it could be a guess
    assert bearing(service.keys["view"]).status_code == 200
    sign_in(service, stranger, service.keys["view"])
    with client_of(service) as owner:
        assert bearing(TOKEN, owner).status_code == 200
        assert [bearing(n, owner).status_code for n in range(13)][-1] == 429
        assert bearing(TOKEN, owner).status_code == 200


def test_a_rate_recovers_with_time_and_remembers_a_bounded_number():
    now = 0
    rate = Rate(0.5, 3, lambda: now)
    for _ in range(3):
        assert rate.wait_seconds("a") == 0
        rate.spend("a")
    assert rate.wait_seconds("a") == 2
    now = 2
    assert rate.wait_seconds("a") == 0
    for party in range(2 * MAX_REMEMBERED):
        rate.spend(party)
    assert len(rate) == MAX_REMEMBERED


def test_changes_and_sign_ins_are_in_the_audit_log_and_refusals_are_not(service, stranger):
    sign_in(service, stranger, service.keys["admin"])
    assert stranger.post(f"{SITE}/zones", json={"name": "gate", "sensors": ["1"]}).is_success
    assert stranger.post(f"{SITE}/zones", json={"name": "gate"}).is_client_error
    assert stranger.post(f"{SITE}/detections", json={"sensor": "1"}).is_success
    stranger.post(f"{SITE}/events/acknowledge", params={"run": "live"})
    stranger.delete(f"{SITE}/plan")
    upload = {"trace": ("../../escaped.csv", "time,sensor\n1,1\n")}
    run = stranger.post(f"{SITE}/replays", files=upload).json()["run"]
    assert not list(service.data.parent.rglob("escaped.csv"))
    stranger.post("/logout")
    page = service.http.get("/api/v1/audit", params={"limit": 6}).json()
    entries = page["items"][::-1]
    assert [(entry["action"], entry["target"].removeprefix(SITE)) for entry in entries] == [
        ("sign_in", ""),
        ("add_zone", "/zones"),
        ("acknowledge_events", "/events/acknowledge?run=live"),
        ("delete_plan", "/plan"),
        ("add_replay", "/replays"),
        ("sign_out", ""),
    ]
    assert {(e["who"], e["address"]) for e in entries} == {
        ("admin", stranger.headers["x-forwarded-for"])
    }
    assert '"gate"' in entries[1]["result"]
    assert run in entries[4]["result"]
    first = service.http.get("/api/v1/audit", params={"cursor": page["next"]}).json()["items"][-1]
    assert (first["action"], first["target"]) == ("create_token", "view")


def test_nothing_in_the_data_folder_is_open_to_other_users(service):
    modes = {path: path.stat().st_mode for path in (service.data, *service.data.rglob("*"))}
    assert {"history.sqlite-wal", "socket"} < {path.name for path in modes}
    assert [path for path, mode in modes.items() if mode & 0o077] == []


def test_no_file_outside_the_assets_is_served(service):
    for path in "%2e%2e/%2e%2e/app.py", "..%2f..%2fapp.py", "%00":
        assert service.http.get(f"/assets/{path}").status_code == 404


def test_the_first_token_closes_an_open_service_and_revoking_the_last_does_not_open_it(tmp_path):
    data = tmp_path / "data"
    with serving("run", write_small_site(tmp_path), "--data", data) as service:
        with feed_of(service) as feed:
            with history_of(data) as connection:
                secret = tokens.add_token(connection, Actor("test"), "only", "admin")
            wait_until_closed(feed)
        bearer = {"Authorization": f"Bearer {secret}"}
        assert service.http.get(SITE, headers=bearer).status_code == 200
        with history_of(data) as connection:
            tokens.revoke_token(connection, Actor("test"), "only")
        wait_for(lambda: service.http.get(SITE, headers=bearer).is_error, "the token to end")
        assert service.http.get(SITE).status_code == 401


def test_a_session_ends_with_its_time_and_with_the_token_of_the_service(tmp_path, monkeypatch):
    async def check(database):
        keyring = Keyring(database, TOKEN)
        cookie = keyring.sign_in(await keyring.holder_of_token(TOKEN, ""), "")
        assert await Keyring(database, TOKEN).holder_of_session(cookie)
        assert not await Keyring(database, "another").holder_of_session(cookie)
        assert not await Keyring(database, None).holder_of_session(cookie)
        monkeypatch.setattr(tokens, "SESSION_SECONDS", -1)
        cookie = keyring.sign_in(await keyring.holder_of_token(TOKEN, ""), "")
        assert not await keyring.holder_of_session(cookie)

    with closing(Database(history_in(tmp_path))) as database:
        asyncio.run(check(database))


def test_a_download_is_cut_when_its_token_is_revoked(tmp_path):
    def rows():
        yield "before"
        with database.writing() as connection:
            tokens.revoke_token(connection, Actor("test"), "desk")
        keyring.refresh()
        yield "after"

    async def keep(message):
        sent.append((message.get("body"), message.get("more_body")))

    with closing(Database(history_in(tmp_path))) as database:
        with database.writing() as connection:
            secret = tokens.add_token(connection, Actor("test"), "desk", "view")
        keyring, sent = Keyring(database, None), []
        headers = [(b"authorization", f"Bearer {secret}".encode())]
        scope = {"type": "http", "method": "GET", "path": "/export", "headers": headers}
        asyncio.run(Gate(StreamingResponse(rows()), keyring, [])(scope, asyncio.Queue().get, keep))
    assert sent[1:] == [(b"before", True)]


def test_an_address_that_others_can_reach_gets_a_lasting_private_token(tmp_path):
    def token_for(host: str) -> str | None:
        listening = bind(host, 0, None, DataFolder(tmp_path))  # reserved, but never listened on
        listening.socket.close()
        return listening.token

    assert token_for("127.0.0.1") is None
    assert token_for("0.0.0.0") == token_for("0.0.0.0") == (tmp_path / "token").read_text().strip()
    assert len(token_for("0.0.0.0")) >= 32
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600
