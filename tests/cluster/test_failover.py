"""Primaries die under load, with writes that they have acknowledged and no replica has."""

import time
from pathlib import Path

from cluster.live import Live, live_service
from cluster.servers import Cluster, Node, Servers, Watched, eventually
from motewatch_gateway.stream import RunKeys

KEYS = RunKeys("soak")
REGIONS = [KEYS._replace(region=number) for number in range(1, 5)]


def recover(servers: Servers, live: Live, keys: RunKeys, replica: Node, fault: str) -> None:
    began = time.monotonic()
    assert servers.primary_for(keys.detections) is replica
    promoted = time.monotonic() - began
    live.wait_for_tracking()
    caught_up = time.monotonic() - began
    print(f"{fault}: promoted after {promoted:.1f} s, and caught up after {caught_up:.1f} s")


def pair_for(servers: Servers, keys: RunKeys) -> tuple[Node, Node]:
    servers.wait_until_whole()
    primary = servers.primary_for(keys.detections)
    return primary, servers.replica_of(primary)


def kill_primary(servers: Servers, live: Live, keys: RunKeys) -> None:
    """Its last writes are then in no Redis."""
    primary, replica = pair_for(servers, keys)
    servers.hold_back(primary)
    live.wait_for_tracking(1.5)
    assert primary.replication()["master_repl_offset"] > replica.replication()["master_repl_offset"]
    primary.kill()
    recover(servers, live, keys, replica, f"killed the primary of region {keys.region}")
    servers.bring_back(primary, replica)


def test_a_cut_site_on_a_cluster_that_loses_primaries(tmp_path: Path) -> None:
    with Cluster(tmp_path) as cluster, live_service(tmp_path, cluster.url, cut=True) as live:
        live.wait_for_tracking(2)
        holders = {keys: cluster.primary_for(keys.detections) for keys in REGIONS}
        for keys, node in holders.items():
            assert list(node.client.scan_iter(keys.key("*"), _type="stream"))
        assert len(set(holders.values())) > 1
        main = cluster.primary_for(KEYS.detections)
        kill_primary(cluster, live, next(keys for keys in REGIONS if holders[keys] is not main))

        restorations = live.restorations()
        kill_primary(cluster, live, KEYS)
        assert live.restorations() > restorations

        primary, replica = pair_for(cluster, KEYS)
        replica.client.execute_command("CLUSTER", "FAILOVER")
        eventually(lambda: primary.replication()["role"] == "slave", "the primary's demotion")
        recover(cluster, live, KEYS, replica, "demoted the primary")
        live.check()


def test_sentinels_replace_a_killed_primary_and_a_frozen_one(tmp_path: Path) -> None:
    with Watched(tmp_path) as watched, live_service(tmp_path, watched.url, cut=False) as live:
        live.wait_for_tracking(2)
        kill_primary(watched, live, KEYS)
        assert live.restorations()

        primary, replica = pair_for(watched, KEYS)
        watched.sentinels[0].kill()
        primary.freeze()
        recover(watched, live, KEYS, replica, "froze the primary")
        primary.thaw()  # it still takes itself for the primary
        live.check()
