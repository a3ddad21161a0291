"""One run of the paper's simulation, tracked in each of five ways."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Paths
from benchmarks.hierarchy import scenes
from benchmarks.hierarchy.measures import Result, Watched, judge, watch_best, watch_tracker
from benchmarks.hierarchy.references import REPORT_SIGMA, by_target, leaders_packets, placed
from motewatch import Detection, Site
from motewatch.simulate import Network, Scenario, sense_walks, simulate
from motewatch.site.mcmcda import Mcmcda
from motewatch.site.model import Reports
from motewatch.site.regions import Regions

# The first three get a packet for each reading, and the last two one from each leader.
DEFAULT, PAPER, BEST, LEADERS, LEADERS_BEST = METHODS = (
    "Default",
    "Paper's fusion",
    "Best tracks",
    "Leaders",
    "Leaders' best",
)
FAULTLESS = replace(scenes.READINGS, radio_range=scenes.RADIO_RANGE)
_QUADRANTS = Regions(grid=(2, 2))
_PAPER_FUSION = Mcmcda(strength="paper")
_MOST_SCANS_LATE = 4


class Setting(NamedTuple):
    scenario: Scenario = FAULTLESS
    scans: int = scenes.SCANS
    p_detect: float = 1.0
    false_alarms: float = 0.0  # in the whole field, in a scan


class Traffic(NamedTuple):
    """The first three are chances that a target is heard of in a scan, sooner or later."""

    effective: float  # by equation 10
    by_leader: float
    by_any_reading: float
    lost: float  # share of the readings
    delayed: float  # share of those that were not lost


class Trial(NamedTuple):
    traffic: Traffic
    results: dict[str, Result]
    truth: Paths
    tracks: Paths  # the default's


def network_of(site: Site, scenario: Scenario, seed: int = 0) -> Network:
    found: list[Network] = []
    simulate(site, scenario, seed, on_network=found.append)
    return found[0]


def cut_site(seed: int, p_detect: float = 1.0, false_alarms: float = 0.0) -> Site:
    site = scenes.paper_site(seed, p_detect, false_alarms / scenes.SENSORS)
    return site.model_copy(update={"regions": _QUADRANTS})


def run_trial(setting: Setting, seed: int) -> Trial:
    scenario, scans = setting.scenario, setting.scans
    site = cut_site(seed, setting.p_detect, setting.false_alarms)
    network, random = network_of(site, scenario, seed), np.random.default_rng([seed, 2])
    sensing = replace(scenes.READINGS, position_error=scenario.position_error)
    rows, points = sense_walks(site, scenes.paper_walks(seed, scans), sensing, seed)
    truth, sent = scenes.truth_paths(points), placed(site, rows)
    readings, packets = network.carry(sent, random), network.carry(leaders_packets(sent), random)
    reach = scenes.RADIUS + 3 * scenario.position_error

    def heard(rows: list[Detection]) -> float:
        owned = by_target(rows, truth, reach).values()
        return sum(len({round(row.time) for row in rows}) for rows in owned) / len(points)

    traffic = Traffic(
        effective=network.effective_detection(),
        by_leader=heard(packets),
        by_any_reading=heard(readings),
        lost=1 - len(readings) / len(sent),
        delayed=sum(_scans_late(row) > 0 for row in readings) / max(len(readings), 1),
    )
    readings, packets = _in_time(readings), _in_time(packets)
    of_sensors, of_leaders = _as_told(setting, network, seed)
    paper = of_sensors.model_copy(update={"mcmcda": _PAPER_FUSION})
    bare = [row._replace(x=None, y=None) for row in readings]
    reports = [Detection(round(row.time), arrival=row.arrival, x=row.x, y=row.y) for row in packets]
    watched: dict[str, Watched] = {
        DEFAULT: watch_tracker(of_sensors, bare, scans),
        PAPER: watch_tracker(paper, bare, scans),
        BEST: watch_best(by_target(readings, truth, reach), scans),
        LEADERS: watch_tracker(of_leaders, reports, scans),
        LEADERS_BEST: watch_best(by_target(packets, truth, reach), scans),
    }
    results = {method: judge(seen, truth) for method, seen in watched.items()}
    return Trial(traffic, results, truth, watched[DEFAULT].final)


def _scans_late(row: Detection) -> int:
    return round((row.arrival or row.time) - row.time)


def _in_time(rows: list[Detection]) -> list[Detection]:
    return [row for row in rows if _scans_late(row) <= _MOST_SCANS_LATE]


def _as_told(setting: Setting, network: Network, seed: int) -> tuple[Site, Site]:
    """Return the sites for tracking readings and leaders' positions.

    As in the paper, they allow for a few misses and false alarms where there are none. Their
    chances of detection allow for the mean loss, which twenty scans are too few to learn.
    """
    p_detect, false_alarms = min(setting.p_detect, 0.99), max(setting.false_alarms, 1)
    passing = 1 - setting.scenario.hop_loss
    delivered = sum(passing**hops for hops in network.hops.values()) / scenes.SENSORS
    in_range = scenes.SENSORS * math.pi * (scenes.RADIUS / scenes.SIDE) ** 2
    of_sensors = cut_site(seed, p_detect * delivered, false_alarms * delivered)
    reports = Reports(
        sigma=REPORT_SIGMA,
        p_detect=-math.expm1(-in_range * p_detect) * delivered,
        clutter=false_alarms * delivered / scenes.SIDE**2,
        bounds=(0, 0, scenes.SIDE, scenes.SIDE),
    )
    return of_sensors, of_sensors.model_copy(update={"sensors": (), "reports": reports})
