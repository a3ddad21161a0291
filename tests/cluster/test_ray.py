"""`worker --ray` on a real cluster of two nodes, one of which is killed."""

import json
import re
import shutil
import signal
import time
from collections.abc import Iterator
from pathlib import Path

import pytest
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, served_paths
from support.processes import parents
from support.service import READY_SECONDS, Command, motewatch, serving
from support.waiting import wait_for

from cluster.ray_nodes import RayNodes, descendants, kill_with_descendants, ray_nodes
from cluster.servers import LOGIN, Node


@pytest.fixture(scope="module")
def ray() -> Iterator[RayNodes]:
    with ray_nodes() as nodes:
        yield nodes


@pytest.fixture
def redis(tmp_path: Path) -> Iterator[Node]:
    node = Node(tmp_path, [], None)
    try:
        node.start()
        yield node
    finally:
        node.kill()


def worker_on(ray: RayNodes, redis: Node, site: Path, *options: str) -> Command:
    url = f"redis://{LOGIN}{redis.address}"
    return Command("worker", site, "--ray", ray.address, "--redis", url, *options, env=ray.env)


def actors_of(worker: Command) -> list[int]:
    return [int(pid) for pid in re.findall(r"started on \S+ as process (\d+)", worker.output)]


def wait_until_gone(actors: list[int]) -> None:
    wait_for(lambda: not parents().keys() & set(actors), "the actors to end")


def test_an_uncut_site_is_one_actor_which_goes_when_the_command_is_killed(
    ray: RayNodes, redis: Node
) -> None:
    with worker_on(ray, redis, FIELD_SITE, "--log-format", "json") as worker:
        worker.wait_for_output("actor of the site: tracking field")
        (actor,) = actors_of(worker)
        assert actor in parents()
        assert {json.loads(line)["role"] for line in worker.output.splitlines()} == {"worker"}
        worker.stop(signal.SIGKILL)
        wait_until_gone([actor])
    files = [file for file in ray.folder.rglob("*") if file.is_file()]
    assert files
    assert [file for file in files if b"s3cret" in file.read_bytes()] == []


def test_a_server_that_is_not_ray_is_named(ray: RayNodes, redis: Node) -> None:
    url = f"redis://{LOGIN}{redis.address}"
    ended = motewatch("worker", FIELD_SITE, "--ray", redis.address, "--redis", url, env=ray.env)
    print(ended.stderr)
    assert ended.returncode == 1
    assert f"motewatch: cannot join Ray at {redis.address}" in ended.stderr


def test_regions_go_on_from_their_checkpoints_when_a_node_is_killed(
    ray: RayNodes, redis: Node, tmp_path: Path
) -> None:
    site = Path(shutil.copytree(FIELD_SITE.parent, tmp_path / "site"), "site.toml")
    site.write_text(site.read_text() + "\n[regions]\ngrid = [2, 1]\n")
    copy = Path(shutil.copytree(site.parent, tmp_path / "copy"), "site.toml")
    options = "--redis", f"redis://{LOGIN}{redis.address}", "--data", tmp_path / "data"
    with worker_on(ray, redis, copy) as worker:
        wait_for(lambda: len(actors_of(worker)) >= 3, "three actors", READY_SECONDS)
        shutil.rmtree(copy.parent)  # no node needs the site's files
        first = set(actors_of(worker))
        doomed = first & descendants(ray.raylets[1])
        assert doomed, "no actor is on the second node"
        assert first - doomed, "no actor is on the head"
        with serving("serve", site, *options) as service:
            replays = f"{service.site_path}/replays"
            run = service.http.post(f"{replays}?speed=5", content=FIELD_TRACE.read_bytes())
            run = run.json()["run"]
            state = f"motewatch:{{field/{run}/0}}:state"

            def checkpointed() -> bool:
                return redis.client.hget(state, "checkpointed") not in (None, b"0-0")

            wait_for(checkpointed, "a checkpoint", READY_SECONDS)
            kill_with_descendants(ray.raylets[1])
            killed = time.monotonic()
            assert service.get(f"/replays/{run}")["state"] == "running"
            wait_for(lambda: worker.output.count(": tracking field") >= 3 + len(doomed), "restarts")
            print(f"{len(doomed)} actors were back after {time.monotonic() - killed:.1f} s")
            service.http.patch(f"{replays}/{run}", json={"speed": 0})
            wait_for(
                lambda: service.get(f"/replays/{run}")["state"] == "finished",
                "the replay's end",
                READY_SECONDS,
            )
            assert served_paths(service, run=run) == offline_paths(site)
        assert worker.stop() == 0
        wait_until_gone(actors_of(worker))
        assert re.search("worker: Ray: .* marked dead", worker.output)
        assert "Traceback" not in worker.output
        assert "did not stop" not in worker.output
