"""Primaries die under load, with writes that they have acknowledged and no replica has."""

import time
from pathlib import Path

from cluster.live import Live, live_service
from cluster.servers import Cluster, Node, Servers, Watched
from motewatch_gateway.stream import RunKeys

KEYS = RunKeys("soak")
CUT = ""


def lose_primary(servers: Servers, live: Live, stream: str) -> Node:
    """Kill the primary of a stream, whose last entries are then in no Redis."""
    servers.wait_until_whole()
    primary = servers.primary_for(stream)
    (replica,) = servers.replicas_of(primary)
    servers.hold_back(primary)
    live.wait_for_tracking(1.5)
    assert primary.replication()["master_repl_offset"] > replica.replication()["master_repl_offset"]
    primary.kill()
    killed = time.monotonic()
    assert servers.primary_for(stream) is replica
    promoted = time.monotonic() - killed
    live.wait_for_tracking()
    print(f"promoted after {promoted:.1f} s, caught up after {time.monotonic() - killed:.1f} s")
    return primary


def test_a_cluster_loses_primaries(tmp_path: Path) -> None:
    with Cluster(tmp_path) as cluster, live_service(tmp_path, cluster.url, CUT) as live:
        live.wait_for_tracking(2)
        lose_primary(cluster, live, KEYS.detections).start()
        assert live.restorations()
        live.check()


def test_sentinels_replace_a_primary(tmp_path: Path) -> None:
    with Watched(tmp_path) as watched, live_service(tmp_path, watched.url) as live:
        live.wait_for_tracking(2)
        lose_primary(watched, live, KEYS.detections).start()
        assert live.restorations()
        live.check()
