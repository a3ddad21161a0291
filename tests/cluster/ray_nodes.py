"""A real Ray cluster of two nodes, kept to loopback. As a script, this is the cluster's process."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest
from support.processes import parents
from support.waiting import wait_for


class RayNodes(NamedTuple):
    address: str
    raylets: list[int]  # the head's, and the other node's
    folder: Path
    env: dict[str, str]  # for whatever joins it


def descendants(pid: int) -> set[int]:
    family, known = {pid}, parents()
    while more := {child for child, parent in known.items() if parent in family} - family:
        family |= more
    return family


def kill_with_descendants(pid: int) -> None:
    family = descendants(pid)
    for member in family:
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGKILL)
    wait_for(lambda: not family & parents().keys(), "Ray's processes to end")


@contextmanager
def ray_nodes() -> Iterator[RayNodes]:
    if not find_spec("ray"):
        pytest.skip('Ray is not installed; pip install ".[ray]"')
    with tempfile.TemporaryDirectory(prefix="ray-") as folder:  # short, for its sockets
        # Without this file of the cluster launcher, the head asks the clouds' metadata addresses
        # where it is, even with the dashboard and the usage statistics off.
        Path(folder, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        env = {"HOME": folder, "RAY_TMPDIR": folder, "RAY_AUTH_MODE": "token"}
        env["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        quiet = {
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "",  # or the head reports that they are off
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback, and look for no address
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        inherited = {
            k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "MOTEWATCH_"))
        }
        with subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=folder,
            env=inherited | env | quiet,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            try:
                said = next((line for line in process.stdout if line.startswith(b'["')), None)
                assert said, "Ray did not start"
                yield RayNodes(*json.loads(said), Path(folder), env)
            finally:
                kill_with_descendants(process.pid)


def _serve() -> None:
    from ray.cluster_utils import Cluster

    node = {
        "node_ip_address": "127.0.0.1",
        "num_cpus": 1,
        "resources": {"TPU": 0},  # one that is found is looked up in the cloud's metadata
        "object_store_memory": 80 * 2**20,
        "include_dashboard": False,
        "include_log_monitor": False,
    }
    cluster = Cluster()
    # A lost node is noticed sooner than by Ray's defaults.
    settings = {"health_check_period_ms": 1000, "health_check_failure_threshold": 3}
    settings["worker_niceness"] = 0  # at Ray's 15, actors starve on a busy machine
    nodes = [cluster.add_node(no_monitor=True, _system_config=settings, **node)]
    nodes.append(cluster.add_node(**node))
    raylets = [node.all_processes["raylet"][0].process.pid for node in nodes]
    print(json.dumps([cluster.address, raylets]), flush=True)
    sys.stdin.read()  # ends with the tests, however they end
    cluster.shutdown()


if __name__ == "__main__":
    _serve()
