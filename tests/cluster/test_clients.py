"""The client that `connect` returns, on a real cluster and real Sentinels, both with TLS."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from redis import RedisError
from redis.crc import key_slot
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, served_paths
from support.service import motewatch, serving
from support.tls import Certificate, make_certificate

from cluster.servers import (
    LOGIN,
    NAME,
    PASSWORD,
    SENTINEL_PASSWORD,
    Cluster,
    Watched,
    eventually,
    free_port,
)
from motewatch.errors import InputError
from motewatch_gateway.connection import STREAM_START, connect, read_streams, why_unreachable
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.streams.ledger import Bookmarks, Ledger
from motewatch_service.streams.replays import Replays


@pytest.fixture(scope="module")
def certificate(tmp_path_factory: pytest.TempPathFactory) -> Certificate:
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def cluster(
    tmp_path_factory: pytest.TempPathFactory, certificate: Certificate
) -> Iterator[Cluster]:
    with Cluster(tmp_path_factory.mktemp("cluster"), certificate) as servers:
        yield servers


@pytest.fixture(scope="module")
def watched(
    tmp_path_factory: pytest.TempPathFactory, certificate: Certificate
) -> Iterator[Watched]:
    with Watched(tmp_path_factory.mktemp("watched"), certificate) as servers:
        yield servers


def refusal(url: str) -> str:
    with connect(url) as redis, pytest.raises(InputError) as error:
        why_unreachable(redis)
    assert "s3cret" not in str(error.value)
    return str(error.value)


def test_another_kind_of_server_is_refused_with_the_right_address(
    cluster: Cluster, watched: Watched, certificate: Certificate
) -> None:
    node, single = cluster.nodes[0].address, watched.nodes[0].address
    sentinel, trust = watched.sentinels[0].address, f"?ssl_ca_certs={certificate.file}"
    said = refusal(f"rediss://{LOGIN}{node}/0{trust}")
    assert said == f"{node} is a node of a Redis Cluster; give --redis rediss+cluster://{node}"
    assert "give --redis rediss+cluster://" in refusal(f"rediss://{LOGIN}{node}/3{trust}")
    said = refusal(f"rediss://:{SENTINEL_PASSWORD}@{sentinel}{trust}")
    assert said.endswith(f"give --redis rediss+sentinel://{sentinel}/NAME")
    assert refusal(f"rediss+cluster://{LOGIN}{single}{trust}").endswith(f"rediss://{single}")
    login = LOGIN.strip(":@")
    said = refusal(f"rediss+sentinel://{single}/{NAME}{trust}&sentinel_password={login}")
    assert said.endswith(f"rediss://{single}")
    said = refusal(watched.url.replace(f"/{NAME}?", "/other?"))
    assert said == "--redis names 'other', but the Sentinels watch 'main'"


def test_a_command_ends_on_the_address_of_one_node(
    cluster: Cluster, certificate: Certificate
) -> None:
    url = f"rediss://{LOGIN}{cluster.nodes[0].address}?ssl_ca_certs={certificate.file}"
    ended = motewatch("worker", FIELD_SITE, "--redis", url)
    assert ended.returncode == 2
    assert "give --redis rediss+cluster://" in ended.stderr


def test_the_roles_that_run_forks_replay_a_trace(cluster: Cluster, tmp_path: Path) -> None:
    options = "--replay", FIELD_TRACE, "--speed", 0, "--redis", cluster.url, "--data", tmp_path
    with serving("run", FIELD_SITE, *options) as service:
        run = service.command.wait_for_output(r"run (\S+) has finished")[1]
        assert served_paths(service, run=run) == offline_paths()
        assert service.command.stop() == 0
        assert "Traceback" not in service.command.output


def test_wrong_passwords_are_refused(cluster: Cluster, watched: Watched) -> None:
    for url in cluster.url, watched.url:
        for login in ":s3cret@", "":
            assert "refused the user or password" in refusal(url.replace(LOGIN, login))
    assert "sentinel_password" in refusal(watched.url.replace(SENTINEL_PASSWORD, "s3cret"))


def test_a_certificate_that_is_not_trusted_is_named(cluster: Cluster, watched: Watched) -> None:
    for url in cluster.url, watched.url:
        with connect(url.partition("ssl_ca_certs")[0]) as redis:
            assert "certificate verify failed" in why_unreachable(redis)


def test_one_address_that_answers_is_enough(cluster: Cluster, watched: Watched) -> None:
    for url in cluster.url, watched.url:
        with connect(url.replace(LOGIN, f"{LOGIN}127.0.0.1:{free_port()},")) as redis:
            assert why_unreachable(redis) is None


def test_sentinels_lead_to_the_database_that_is_named(watched: Watched) -> None:
    with connect(watched.url.replace(f"/{NAME}?", f"/{NAME}/2?")) as redis:
        redis.set("key", 1)
    assert watched.primary_for("key").client.info("keyspace").keys() == {"db2"}


def test_a_replay_is_removed_from_every_node(cluster: Cluster) -> None:
    def holders(run: str) -> int:
        primaries = [n for n in cluster.nodes if n.replication()["role"] == "master"]
        return sum(bool(node.client.keys(f"*/{run}/*")) for node in primaries)

    with connect(cluster.url) as redis:
        replays = Replays(redis, "yard")
        for run in "replay-1", "replay-10":
            replays.add(run)
            for region in range(12):
                StreamWriter(redis, RunKeys("yard", run, region)).append([Batch("source")])
        assert holders("replay-1") == 3
        replays.remove("replay-1")
        assert (holders("replay-1"), holders("replay-10")) == (0, 3)
        assert replays.running() == ["replay-10"]


def test_a_worker_is_seen_to_be_present_on_whichever_node(cluster: Cluster) -> None:
    with connect(cluster.url) as redis:
        for keys in (RunKeys(f"site-{number}") for number in range(6)):
            first, second = Ledger(redis, keys, "first"), Ledger(redis, keys, "second")
            first.claim_archive(Bookmarks(STREAM_START, "", STREAM_START), 0, False)
            with first.present():
                assert (first.claim_work(), second.claim_work()) == ("mine", "taken")
            eventually(lambda second=second: second.claim_work() == "mine", "the standby")


def test_a_script_that_got_no_reply_is_not_repeated(cluster: Cluster) -> None:
    with connect(cluster.url + "&socket_timeout=0.3") as hasty, connect(cluster.url) as redis:
        eventually(lambda: hasty.set("count", 0), "a connection")
        with pytest.raises(RedisError, match="Timeout"):
            hasty.register_script(_SLOW_COUNT)(["count"])
        assert eventually(lambda: int(redis.get("count")), "the count") == 1


def test_a_pipeline_reaches_the_nodes_of_its_keys(cluster: Cluster) -> None:
    keys = [f"piped-{number // 2}" for number in range(12)]
    assert len({cluster.primary_for(key) for key in keys}) > 1
    with connect(cluster.url) as redis:
        commands = redis.pipeline(transaction=False)
        for key in keys:
            commands.incr(key)
        assert commands.execute() == [1, 2] * 6


_SLOW_COUNT = """
local function now() local time = redis.call('TIME') return time[1] + time[2] / 1e6 end
local began = now()
while now() < began + 0.8 do end
return redis.call('INCR', KEYS[1])
"""


def test_a_stream_is_followed_to_the_node_that_its_slot_moves_to(cluster: Cluster) -> None:
    keys = RunKeys("moving")
    slot, old = key_slot(keys.detections.encode()), cluster.primary_for(keys.detections)
    primaries = [n for n in cluster.nodes if n.replication()["role"] == "master"]
    new = next(node for node in primaries if node is not old)
    with connect(cluster.url) as redis:
        writer = StreamWriter(redis, keys)
        first = writer.append([Batch("source")])
        new.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", cluster.id_of(old))
        old.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", cluster.id_of(new))
        moved = old.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 100)
        old.client.migrate("127.0.0.1", new.port, moved, 0, 60_000, auth=PASSWORD)
        for node in new, old:
            node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", cluster.id_of(new))
        second = writer.append([Batch("source")])
        found = read_streams(redis, {keys.detections: STREAM_START}, 9)[keys.detections]
    assert [entry.id for entry in found] == [first, second]
    assert new.client.xlen(keys.detections) == 2


def test_a_replica_that_is_down_is_no_trouble(cluster: Cluster) -> None:
    with connect(cluster.url) as redis:
        assert why_unreachable(redis) is None
        cluster.replica_of(cluster.primary_for("key")).kill()
        assert why_unreachable(redis) is None
        assert list(redis.scan_iter("nothing")) == []
