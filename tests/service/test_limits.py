"""Requests past the stated limits, sent to a service whose memory and processor time are capped."""

import asyncio
import gzip
import json
import re
import resource
import select
import socket
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from support.field import write_small_site
from support.redis_server import RedisServer
from support.service import Command, serving
from support.waiting import wait_for
from websockets.exceptions import ConnectionClosedError
from websockets.sync.client import connect

from motewatch_service.api.access.bodies import (
    INGEST_BYTES_AT_ONCE,
    INGEST_BYTES_PER_SECOND,
    Bodies,
)
from motewatch_service.api.access.keyring import Holder
from motewatch_service.api.access.rates import Rate
from motewatch_service.api.server import MAX_CONNECTIONS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="capping a process needs Linux")

TOKEN, SITE = "open-sesame", "/api/v1/sites/yard"
MIB = 2**20
SPARE_BYTES, PROCESSOR_SECONDS = 400 * MIB, 60
STACK_BYTES = 40 * 8 * MIB  # the cap counts the stacks of Starlette's threads, though unused
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    site = write_small_site(folder)
    with RedisServer() as redis, Command("worker", site, "--redis", redis.url):
        options = "--redis", redis.url, "--data", folder / "data"
        with serving("serve", site, *options, token=TOKEN) as service:
            pid = service.command.process.pid
            cap = bytes_of(pid, "VmData") + STACK_BYTES + SPARE_BYTES
            resident = bytes_of(pid, "VmRSS")
            resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))
            resource.prlimit(pid, resource.RLIMIT_CPU, (PROCESSOR_SECONDS,) * 2)
            yield service
            assert service.http.get("/healthz").status_code == 200
            print(f"grew by {(growth := bytes_of(pid, 'VmHWM') - resident) // MIB} MiB")
            assert growth < SPARE_BYTES
            assert not re.search("Traceback|MemoryError", service.command.output)


def bytes_of(pid, measure):
    return 1024 * int(re.search(rf"{measure}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def open_connection(service):
    host, port = service.url.removeprefix("http://").split(":")
    return socket.create_connection((host, int(port)), timeout=60)


def head(route, *headers, token=TOKEN):
    lines = f"POST {SITE}{route} HTTP/1.1", "Host: a", f"Authorization: Bearer {token}", *headers
    return "\r\n".join([*lines, "Content-Type: application/json", "", ""]).encode()


def reply_to(service, start, piece=b"", pause=0.0):
    """Send `start`, and then `piece` again and again until there is a reply."""
    with open_connection(service) as link:
        link.sendall(start)
        with suppress(ConnectionError):
            while piece and not select.select([link], [], [], pause)[0]:
                link.sendall(piece)
        return read_reply(link)


def read_reply(link):
    reply = b""
    while not reply.endswith(b"}") and (more := link.recv(4096)):
        reply += more
    return int(reply[9:12]), json.loads(reply.partition(b"\r\n\r\n")[2]).get("detail")


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def test_slow_and_silent_clients_are_cut_off(service):
    def refused_but_sending():
        with open_connection(service) as link:
            link.sendall(head("/detections", "Transfer-Encoding: chunked", token="wrong"))
            assert read_reply(link)[0] == 401
            while not select.select([link], [], [], 0.2)[0]:
                link.sendall(chunk(b" "))

    posting = head("/detections", "Content-Length: 9999")
    cases = [(b"",), (b"GET / HTTP/1.1\r\nA: ", b"a", 0.7), (posting,), (posting, b" ", 0.7)]
    with ThreadPoolExecutor(5) as pool:
        endless = pool.submit(refused_but_sending)
        replies = list(pool.map(lambda case: reply_to(service, *case), cases))
        endless.result()
    assert replies[:2] == [(408, "headers: did not come within 10 s")] * 2
    assert replies[2:] == [(408, "body: has stalled, or is slower than 1,000 bytes a second")] * 2


@pytest.mark.parametrize(
    ("route", "limit"), [("/detections", 16 * MIB), ("/zones", MIB // 4), ("/replays", 256 * MIB)]
)
def test_a_large_body_is_refused_unread_and_an_endless_one_at_the_limit(service, route, limit):
    refusal = 413, f"body: is larger than {limit:,} bytes"
    assert reply_to(service, head(route, f"Content-Length: {limit + 1}")) == refusal
    endless = head(route, "Transfer-Encoding: chunked"), chunk(b" " * MIB)
    assert reply_to(service, *endless) == refusal


def test_headers_have_a_limit_whether_they_come_whole_or_never_end(service):
    assert service.http.get("/livez", headers={"Cookie": "a" * 60_000}).status_code == 200
    assert reply_to(service, head("/zones", "A: " + "a" * 66_000))[0] == 431
    assert reply_to(service, b"GET /", b"a" * 1000, 0.001)[0] == 431
    assert reply_to(service, b"\x16\x03\x01\r\n\r\n") == (400, "request: is not valid HTTP")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "[" * 500_000, "nested too deeply"),
        (lambda: "[" + "{}," * 5_000_000, "more than 1,000,000 values"),
        (lambda: json.dumps(dict.fromkeys(range(900_000), 0)), "more than 100 fields"),
        (lambda: json.dumps([{"sensor": "1"}] * 100_001), "100000 items"),
        (lambda: "9" * 1_000_000, "thousands of digits"),
    ],
)
def test_json_that_would_swell_is_refused(service, make, cause):
    reply = service.http.post(f"{SITE}/detections", content=make(), headers=JSON)
    assert reply.is_client_error
    assert cause in reply.json()["detail"]


def test_uploads_that_would_swell_are_refused(service):
    trace, packed = "time,sensor\n1,1\n", gzip.compress(b"1" * MIB) * 40
    reply = service.http.post(f"{SITE}/replays", files={"trace": trace, "truth": packed})
    assert "when unpacked" in reply.json()["detail"]
    reply = service.http.post(f"{SITE}/replays", content=gzip.compress(trace.encode()) + packed)
    assert "100,000 characters" in reply.json()["detail"]


def test_large_bodies_share_a_budget_that_leaves_room_for_small_ones(service):
    with ExitStack() as stack:
        links = [stack.enter_context(open_connection(service)) for _ in range(5)]
        for link in links:
            start = head("/plan/image", f"Content-Length: {16 * MIB}").replace(b"POST", b"PUT")
            link.sendall(start + b" " * 15 * MIB)
        [refused] = wait_for(lambda: select.select(links, [], [], 0)[0], "a refusal")
        assert read_reply(refused)[0] == 429
        assert service.http.post(f"{SITE}/detections", json={"sensor": "1"}).status_code == 202


def test_a_feed_client_that_sends_much_is_closed(service):
    url, bearer = f"ws{service.url[4:]}{SITE}/feed", {"Authorization": f"Bearer {TOKEN}"}
    with connect(url, additional_headers=bearer, proxy=None) as feed:
        feed.send("a" * 5000)
        with pytest.raises(ConnectionClosedError, match="1009"):
            list(feed)


@pytest.fixture
def crowd(service):
    """Yield a function that opens many connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * MAX_CONNECTIONS), hard))
    with ExitStack() as stack:
        yield lambda count: [stack.enter_context(open_connection(service)) for _ in range(count)]
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def test_idle_connections_make_way_for_one_that_asks(service, crowd):
    links = crowd(MAX_CONNECTIONS + 9)
    assert read_reply(links[0]) == (503, "connections: there are 2,000 already")
    assert service.http.get(SITE).status_code == 200


def test_the_feed_takes_a_thousand_clients_and_no_more(crowd):
    upgrade = "Connection: upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13"
    start = head("/feed", *upgrade, f"Sec-WebSocket-Key: {'A' * 22}==").replace(b"POST", b"GET")
    for link in (links := crowd(1001)):
        link.sendall(start)
    assert Counter(int(link.recv(12)[9:]) for link in links) == {101: 1000, 503: 1}


def test_ingest_is_limited_for_each_token():
    async def post(sender):
        path = f"{SITE}/detections"
        request = HTTPConnection({"type": "http", "method": "POST", "path": path, "headers": []})
        with bodies.limited(request, whole_body, Holder(sender, "ingest")) as receive:
            await receive()

    async def whole_body():
        return {"body": b" " * 16 * MIB}

    bodies = Bodies()
    bodies.ingest = Rate(INGEST_BYTES_PER_SECOND, INGEST_BYTES_AT_ONCE, clock=lambda: 0)
    for _ in range(8):
        asyncio.run(post("gate"))
    with pytest.raises(HTTPException, match=r"429.*bytes a second"):
        asyncio.run(post("gate"))
    asyncio.run(post("door"))
    assert bodies.held_bytes == 0


def test_the_largest_batch_that_is_allowed_fits_under_the_cap(service):
    batch = [{"sensor": str(n % 16 + 1), "time": 1000 + n, "value": 1} for n in range(100_000)]
    assert service.http.post(f"{SITE}/detections", json=batch).json()["accepted"] == 100_000
