"""Position reports, which need no fusion."""

import math

import numpy as np

from motewatch.site import Site
from motewatch.site.model import Reports
from motewatch.tracking.bits import Bits
from motewatch.tracking.intake import ON
from motewatch.tracking.kernels import Array, Record, fields, inlined, kernel, record
from motewatch.tracking.mcmcda.graph import add_node
from motewatch.tracking.mcmcda.layout import MAX_PAST_SCORE, NONE
from motewatch.tracking.mcmcda.posterior import is_head, opening
from motewatch.tracking.mcmcda.window import Window
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault

MAX_REPORTS_PER_SCAN = 5000

# Until births are learned: one in each square that takes a minute to cross, this often. There
# are more at the rim, and in the opening scans, which find the targets that were there before.
_BIRTH_SECONDS = 300.0
_RIM_FACTOR = 30.0
_OPENING_SCANS, _OPENING_FACTOR = 3, 200.0
_RIM_P_END = 0.4
_SURE_SCORE = 3.0  # log odds of a track whose birth is counted
_MEMORY_SCANS = 20_000

# How far a source's reports can be trusted, and where targets come and go.
_SOURCE = fields(
    variance="f8",
    weight="f8",
    rim_width="f8",
    # Indexed by whether the place is at the rim.
    usual_birth=("f8", 2),  # density per scan, until it is learned
    area=("f8", 2),  # 0 if the site has no bounds, and then nothing is learned
    births=("f8", 2),
    scans="f8",
    bounds=("f8", 4),
)


class Positions:
    """Puts each report into the window as it is."""

    def __init__(self, site: Site, seed: int, reports: Reports, overlap: float = 1.0) -> None:
        self.window = window = Window(site, seed, min(reports.p_detect, 0.98), MAX_REPORTS_PER_SCAN)
        self.bits = Bits(site, window.depth, overlap)
        self.reach = np.zeros(0)
        window.model["position_variance"] = (100 * reports.sigma) ** 2
        if reports.bounds:
            window.bounds[:] = reports.bounds
        step = site.targets.max_speed * site.period
        birth = (
            site.period / _BIRTH_SECONDS / max(30 * site.targets.max_speed, 20 * reports.sigma) ** 2
        )
        self._source = source = record(_SOURCE)
        source["variance"], source["usual_birth"] = reports.sigma**2, (birth, _RIM_FACTOR * birth)
        source["weight"] = math.log(window.model["p_detect"] / max(reports.clutter, birth))
        source["rim_width"], source["bounds"] = step + reports.sigma, window.bounds
        if reports.bounds:
            sides = window.bounds[2:] - window.bounds[:2]
            inner = np.maximum(sides - 4 * source["rim_width"], 0).prod()
            source["area"] = inner, sides.prod() - inner

    def fuse(self, scan: int, events: Array) -> int:
        self.bits.close_scan(scan, events)
        return self.add(events)

    def add(self, events: Array) -> int:
        """Add reports to the window, and return how many found no room."""
        window = self.window
        window.reserve(len(events))
        return _add(window.nodes, window.fits, window.spares, window.model, self._source, events)

    def associate(self) -> None:
        self.window.associate(self.bits.has_data)
        _judge_tracks(self.window.nodes, self.window.fits, self.window.model, self._source)

    def take_faults(self) -> list[SensorFault]:
        return []

    def save(self) -> State:
        return {"source": np.array([self._source])}

    def restore(self, state: State) -> None:
        self._source = state["source"].astype(_SOURCE)[0]


@inlined
def _depth(source: Record, x: float, y: float) -> float:
    box = source.bounds
    return float(min(x - box[0], y - box[1], box[2] - x, box[3] - y))


@inlined
def _birth_density(source: Record, zone: int) -> float:
    usual = source.usual_birth[zone]
    if source.scans < _OPENING_SCANS:
        return float(max(usual, _OPENING_FACTOR * source.usual_birth[0]))
    learned = (source.births[zone] + 1) / (source.scans * source.area[zone] + 1 / usual)
    return float(max(learned, 0.3 * usual) if source.area[zone] else usual)


@kernel
def _add(
    nodes: Array, fits: Array, spares: Array, model: Record, source: Record, events: Array
) -> int:
    taken = dropped = 0
    # Newest first, so that a flood of late reports cannot crowd out the present.
    for position in range(len(events) - 1, -1, -1):
        event = events[position]
        if event.kind != ON or event.scan <= model.newest - model.window:
            continue
        index = NONE
        if taken < MAX_REPORTS_PER_SCAN:
            index = add_node(nodes, fits, spares, model, event.scan, event.x, event.y)
        if index == NONE:
            dropped += 1
            continue
        taken += 1
        node, fit, depth = nodes[index], fits[index], _depth(source, event.x, event.y)
        node.variance, node.weight = source.variance, source.weight
        node.birth = math.log(_birth_density(source, int(depth < 2 * source.rim_width)))
        node.p_end = _RIM_P_END if depth < source.rim_width else 1 - model.p_survive
        fit.lxx = fit.lyy = 1 / source.variance
        fit.time = event.time
    return dropped


@kernel
def _judge_tracks(nodes: Array, fits: Array, model: Record, source: Record) -> None:
    """Hand the sampler's scores on to the publisher, and count the births that leave the window."""
    source.scans += 1
    if source.scans > _MEMORY_SCANS:
        source.scans /= 2
        for zone in range(2):
            source.births[zone] /= 2
    for index in range(len(nodes)):
        if not is_head(nodes[index]):
            continue
        score = opening(nodes[index]) + nodes[index].rest
        score += fits[index].past_score if nodes[index].frozen else 0.0
        node = nodes[index]
        leaving = node.scan == model.newest - model.window + 1 and not node.frozen
        if leaving and score > _SURE_SCORE and source.scans > model.window + _OPENING_SCANS:
            source.births[int(_depth(source, node.x, node.y) < 2 * source.rim_width)] += 1
        while index != NONE:
            node, fit = nodes[index], fits[index]
            fit.score, fit.past_score = score, min(score - node.rest, MAX_PAST_SCORE)
            fit.coasts = node.since - node.ending > math.log(0.5)
            index = node.next
