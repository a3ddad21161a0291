"""The forms of `--redis` for a cluster and for Sentinels. tests/cluster has the real servers."""

import socket

import pytest
from redis import RedisError, SSLConnection
from support.redis_server import RedisServer

from motewatch.errors import InputError
from motewatch_gateway.connection import connect, why_unreachable
from motewatch_gateway.stream import RunKeys
from motewatch_gateway.topology.address import Address, parse_address
from motewatch_service.streams.replays import Replays

TLS = {"connection_class": SSLConnection}


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("redis+cluster://a:1,b", Address("cluster", {}, (("a", 1), ("b", 6379)))),
        ("REDISS+Cluster://[::1]:7/0", Address("cluster", TLS, (("::1", 7),))),
        (
            "redis+cluster://me:p%2F,:@w@a:1/",
            Address("cluster", {"username": "me", "password": "p/,:@w"}, (("a", 1),)),
        ),
        (
            "redis+sentinel://a,b_2.lan:9/my%20yard",
            Address("sentinel", {"db": 0}, (("a", 26379), ("b_2.lan", 9)), "my yard"),
        ),
        (
            "rediss+sentinel://:p@a/main/3?sentinel_password=q%26",
            Address(
                "sentinel",
                TLS | {"db": 3, "password": "p", "sentinel_password": "q&"},
                (("a", 26379),),
                "main",
            ),
        ),
    ],
)
def test_an_address_is_taken_apart(url: str, address: Address) -> None:
    assert parse_address(url) == address


@pytest.mark.parametrize(
    ("rest", "form"),
    [
        *(
            (f"+cluster://:secret@{place}", "+cluster://HOST:PORT,HOST:PORT")
            for place in ("", "a,", "a:0", "a:70000", "a:x", "a b", "a/1", "a?db=1", "a?what=1")
        ),
        *(
            (f"+sentinel://:secret@{place}", "+sentinel://HOST:PORT,HOST:PORT/NAME")
            for place in ("a", "a/", "/main", "a/main/x", "a/main?what=1", "a/m?ssl_ca_certs=x")
        ),
        ("+cluster://:secret/with#marks@a", "+cluster://HOST:PORT,HOST:PORT"),
        ("://:secret@a:1,b:2", "+cluster://HOST:PORT,HOST:PORT"),
        ("+other://:secret@a", "://HOST:PORT/0"),
    ],
)
def test_a_bad_address_is_refused_with_its_form_and_without_its_password(
    rest: str, form: str
) -> None:
    with pytest.raises(InputError, match=r"^--redis must look like") as error:
        connect("redis" + rest)
    assert "redis" + form in str(error.value)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize("form", ["redis+cluster://:secret@{}", "redis+sentinel://:secret@{}/main"])
def test_servers_that_are_away_give_only_errors_that_callers_outlast(form: str) -> None:
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        node = f"127.0.0.1:{unheard.getsockname()[1]}"
        with connect(form.format(node)) as redis:
            why = why_unreachable(redis)
            assert node in why
            assert "secret" not in why
            for call in (
                lambda: list(redis.scan_iter()),
                lambda: redis.pubsub().subscribe("channel"),
                lambda: redis.pipeline(transaction=False).get("key").execute(),
                lambda: redis.register_script("return 1")(["key"]),
            ):
                with pytest.raises(RedisError):
                    call()


def test_a_replay_is_removed_with_its_regions(redis_server: RedisServer) -> None:
    redis, regions = redis_server.client, (0, 1, 10)
    for run in "replay-1", "replay-10":
        redis.mset({RunKeys("yard", run, region).key("state"): "" for region in regions})
    Replays(redis, "yard").remove("replay-1")
    left = {RunKeys("yard", "replay-10", region).key("state").encode() for region in regions}
    assert set(redis.keys()) == left
