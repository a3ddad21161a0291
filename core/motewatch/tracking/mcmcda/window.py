"""The sliding window of reports: its memory, and one scan's round of association."""

import math

import numpy as np

from motewatch.site import Site
from motewatch.tracking.kernels import Array, grown, record
from motewatch.tracking.mcmcda.graph import link_new_nodes
from motewatch.tracking.mcmcda.layout import FIT, MODEL, NODE
from motewatch.tracking.mcmcda.moves import PLAN
from motewatch.tracking.mcmcda.names import Names
from motewatch.tracking.mcmcda.posterior import prepare
from motewatch.tracking.mcmcda.publishing import ROW_WIDTH, SUMMARY, freeze, list_claims, summarise
from motewatch.tracking.mcmcda.sampler import MAX_TURNS, choose_anchors, search
from motewatch.tracking.mcmcda.smoother import STEP
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackUpdate

DEFAULT_WINDOW_SCANS = 20
_SAMPLES_PER_ANCHOR = 4.5
_MEAN_LIFE_SECONDS = 100.0
_PATIENCE = 1.3
_LONG_GAP = 7e-4  # links span every run of misses that is likelier than this

# Starting guesses of motion. Speeds are standard deviations, as shares of the top speed.
_START_SPEED = 0.37
_SPEED_CHANGE_A_SECOND = 0.06
_MANOEUVRE_SPEED_CHANGE = 0.4
_MANOEUVRES_A_SECOND = 0.004


def round_time(seconds: Array) -> Array:
    """Round scan times to microseconds, so that 3 x 0.1 is published as 0.3."""
    return seconds.round(6)


class Window:
    """The reports of the last `length` scans, and their tracks."""

    def __init__(self, site: Site, seed: int, p_detect: float, reports_per_scan: int) -> None:
        self.length = site.mcmcda.window or DEFAULT_WINDOW_SCANS
        # A frozen report may be older than the window by a link's whole length.
        self.depth = 2 * self.length + 4
        self.capacity = reports_per_scan * (self.length + 1)
        self.bounds = np.array([-1e300, -1e300, 1e300, 1e300])
        self._effort = site.mcmcda.effort
        self.model = model = record(MODEL)
        step = site.targets.max_speed * site.period
        model["random"] = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0]
        model["period"], model["window"], model["max_step"] = site.period, self.length, step
        model["patience"] = _PATIENCE
        model["p_detect"] = p_detect = min(p_detect, 0.999)
        model["p_survive"] = math.exp(-min(site.period / _MEAN_LIFE_SECONDS, 0.1))
        gap = math.ceil(math.log(_LONG_GAP) / math.log(1 - p_detect))
        model["max_gap"] = min(max(gap, 3), self.length - 1, 12)
        model["position_variance"] = (100 * step) ** 2
        model["velocity_variance"] = (_START_SPEED * step) ** 2
        noise = (_SPEED_CHANGE_A_SECOND * step) ** 2 * min(site.period, 10)
        model["noise_along"], model["noise_across"] = 0.6 * noise, noise
        model["noise_floor"] = noise / 20
        model["noise_manoeuvre"] = (_MANOEUVRE_SPEED_CHANGE * step) ** 2
        model["p_manoeuvre"] = _MANOEUVRES_A_SECOND * min(site.period, 10)
        model["motion_steps"] = 200
        self.nodes, self.fits = np.zeros(0, NODE), np.zeros(0, FIT)
        self.spares = np.zeros(0, np.int32)
        self.steps = np.zeros(self.depth + 1, STEP)
        self._plan, self._names = record(PLAN), Names()
        self.reserve(64)

    @property
    def is_empty(self) -> bool:
        return bool(self.model["spare_count"] == len(self.nodes))

    def reserve(self, count: int) -> None:
        """Make room for `count` more reports, as far as the capacity allows."""
        size, spare = len(self.nodes), int(self.model["spare_count"])
        added = min(max(count - spare, size // 8), self.capacity - size)
        if count <= spare or added <= 0:
            return
        self.nodes, self.fits = grown(self.nodes, size + added), grown(self.fits, size + added)
        spares = np.zeros(size + added, np.int32)
        spares[:added] = np.arange(size + added - 1, size - 1, -1)
        spares[added : added + spare] = self.spares[:spare]
        self.spares, self.model["spare_count"] = spares, spare + added
        self._allocate_scratch()

    def _allocate_scratch(self) -> None:
        size = len(self.nodes)
        self._anchors = np.zeros(size * MAX_TURNS, np.int32)
        self._buckets = np.zeros(2 << size.bit_length(), np.int32)
        self._summaries = np.zeros(size, SUMMARY)
        self._claims = np.zeros((size, 3), np.int64)
        self._rows = np.zeros((size * self.depth, ROW_WIDTH))  # mostly never touched

    def associate(self, has_data: Array) -> None:
        """Improve the partition. `has_data[a]` is false if the scan of age a was an outage."""
        model = self.model
        observed = np.concatenate([[0], np.cumsum(has_data)])
        unseen = observed * math.log(1 - model["p_detect"])
        unseen += np.arange(len(observed)) * math.log(model["p_survive"])
        link_new_nodes(self.nodes, model, observed, self._buckets)
        prepare(self.nodes, model, unseen)
        count = choose_anchors(self.nodes, model, self._anchors)
        samples = round(self._effort * _SAMPLES_PER_ANCHOR * count)
        search(self.nodes, model, self._plan, self._anchors[:count], samples)

    def publish(self, *, closing: bool = False) -> list[TrackUpdate]:
        """Describe the tracks, and let the oldest scan go; with `closing`, all of them."""
        nodes, fits, model = self.nodes, self.fits, self.model
        edge = int(model["newest"]) - (0 if closing else self.length - 1)
        track_count, row_count = summarise(
            nodes, fits, model, self.steps, self.bounds, edge, self._summaries, self._rows
        )
        summaries, rows = self._summaries[:track_count], self._rows[:row_count].copy()
        claims = self._claims[: list_claims(nodes, fits, summaries, self._claims)].tolist()
        names = self._names.assign(track_count, claims)
        freeze(nodes, fits, self.spares, model, edge, summaries, np.array(names, np.int64))
        rows[:, 0] = round_time(rows[:, 0])
        return self._names.updates(summaries, names, claims, rows)

    def save(self) -> State:
        arrays = {"nodes": self.nodes, "fits": self.fits, "spares": self.spares}
        return {**arrays, "model": np.array([self.model]), "names": self._names.save()}

    def restore(self, state: State) -> None:
        self.nodes, self.fits = state["nodes"].astype(NODE), state["fits"].astype(FIT)
        self.spares, self.model = state["spares"], state["model"].astype(MODEL)[0]
        self._names.restore(state["names"])
        self._allocate_scratch()
