"""Position reports, which need no fusion."""

import math

import numpy as np

from motewatch.site import Site
from motewatch.site.model import Reports
from motewatch.tracking.bits import Bits
from motewatch.tracking.intake import ON
from motewatch.tracking.kernels import Array, Record, fields, kernel, record
from motewatch.tracking.mcmcda.graph import add_node
from motewatch.tracking.mcmcda.layout import MAX_PAST_SCORE, NONE
from motewatch.tracking.mcmcda.posterior import is_head, opening
from motewatch.tracking.mcmcda.window import Window
from motewatch.tracking.state import State
from motewatch.tracking.updates import SensorFault

MAX_REPORTS_PER_SCAN = 5000

# How far a source's reports can be trusted, and where targets come and go.
_SOURCE = fields(
    variance="f8",
    weight="f8",
    birth="f8",
    rim_birth="f8",
    rim_width="f8",
    period="f8",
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
        # One target in each square that takes a minute to cross, about every five minutes.
        birth = site.period / 300 / max(30 * site.targets.max_speed, 20 * reports.sigma) ** 2
        self._source = source = record(_SOURCE)
        source["variance"], source["period"] = reports.sigma**2, site.period
        source["weight"] = math.log(window.model["p_detect"] / max(reports.clutter, birth))
        source["birth"], source["rim_birth"] = math.log(birth), math.log(30 * birth)
        source["rim_width"], source["bounds"] = step + reports.sigma, window.bounds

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
        _judge_tracks(self.window.nodes, self.window.fits)

    def take_faults(self) -> list[SensorFault]:
        return []

    def save(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass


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
        node, fit, box = nodes[index], fits[index], source.bounds
        depth = min(event.x - box[0], event.y - box[1], box[2] - event.x, box[3] - event.y)
        at_rim = depth < source.rim_width
        node.variance, node.weight = source.variance, source.weight
        node.birth = source.rim_birth if depth < 2 * source.rim_width else source.birth
        node.p_end = 0.3 if at_rim else 1 - model.p_survive
        fit.lxx = fit.lyy = 1 / source.variance
        fit.time = event.time
    return dropped


@kernel
def _judge_tracks(nodes: Array, fits: Array) -> None:
    """Hand the sampler's scores on to the publisher."""
    for index in range(len(nodes)):
        if not is_head(nodes[index]):
            continue
        score = opening(nodes[index]) + nodes[index].rest
        score += fits[index].past_score if nodes[index].frozen else 0.0
        while index != NONE:
            node, fit = nodes[index], fits[index]
            fit.score, fit.past_score = score, min(score - node.rest, MAX_PAST_SCORE)
            fit.coasts = node.since - node.ending > math.log(0.5)
            index = node.next
