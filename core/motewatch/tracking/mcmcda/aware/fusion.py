"""One scan of track-aware fusion."""

import numpy as np

from motewatch.site import Site
from motewatch.tracking.bits import Bits
from motewatch.tracking.intake import ON
from motewatch.tracking.kernels import Array, grown, record
from motewatch.tracking.mcmcda.aware.association import offer_reports, take_back_reports
from motewatch.tracking.mcmcda.aware.births import seed_chains
from motewatch.tracking.mcmcda.aware.geometry import index_cells, place_sensors
from motewatch.tracking.mcmcda.aware.law import Lawgiver
from motewatch.tracking.mcmcda.aware.layout import (
    CONTACT,
    COVERED,
    FAULTS,
    FIELD,
    FINE_POINTS,
    LOOK,
    MAX_AGE,
    MAX_NEARBY,
    POINTS,
    SCRATCH,
    UNCOVERED,
    Scene,
)
from motewatch.tracking.mcmcda.aware.priors import guess_hold, guess_sensors, guess_traffic
from motewatch.tracking.mcmcda.aware.ranges import learn_ranges, settle_ranges
from motewatch.tracking.mcmcda.aware.rates import average_chances, learn_rates, pool_rates
from motewatch.tracking.mcmcda.aware.reports import standard_points
from motewatch.tracking.mcmcda.aware.sensing import rate_bits
from motewatch.tracking.mcmcda.aware.sweeps import advance_chains, polish_chains, review_chains
from motewatch.tracking.mcmcda.aware.traffic import learn_traffic
from motewatch.tracking.mcmcda.aware.weather import gauge_noise
from motewatch.tracking.mcmcda.strengths import READING, Strengths
from motewatch.tracking.mcmcda.window import Window
from motewatch.tracking.state import State
from motewatch.tracking.updates import Learned, SensorFault

_REMEMBERED_ARRIVALS = 2000
# A scan teaches once it is this old, and its tracks have settled. A new site cannot wait as long.
_TEACHING_AGE = 8.0
_TRAFFIC = ["births", "visits", "endings"]


class AwareFusion:
    """Keeps each track's reports fitted to the bits, and learns the sensors from the tracks."""

    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._ids = site, [sensor.id for sensor in site.sensors]
        self._sensors, self._corners = sensors, corners = place_sensors(site)
        self._field = field = record(FIELD)
        self._cells, self._cell_keys = index_cells(sensors, corners, field)
        # Twice the targets that it takes to cover every sensor. More cannot be told apart.
        self._most_tracks = 16 + round(2 * len(sensors) / max(field["overlap"], 1))
        self.window = window = Window(site, seed, 1.0, self._most_tracks)
        self.bits = Bits(site, window.depth, field["overlap"])
        self._looks, self._contacts = np.zeros(0, LOOK), np.zeros((0, MAX_NEARBY), CONTACT)
        self._free = np.ones(self.bits.states.shape, np.float32)
        self._gains = np.ones_like(self._free)
        self._always = np.ones(window.depth, bool)
        self._scratch = scratch = record(SCRATCH)
        scratch["unit_x"], scratch["unit_y"], scratch["unit_weight"] = standard_points(POINTS)
        fine = scratch["fine"]
        fine["unit_x"], fine["unit_y"], fine["unit_weight"] = standard_points(FINE_POINTS)
        self._strengths = Strengths(len(sensors), window.depth, window.length)
        self._lawgiver = Lawgiver(field)
        field["arrivals"][0], field["learned_until"] = 20, -(2**62)
        guess_sensors(site, sensors, field)
        guess_traffic(self._cells, field, window.model)
        pool_rates(field)
        settle_ranges(self.scene(), 0, 1)

    @property
    def reach(self) -> Array:
        sensors = self._sensors
        return np.asarray(sensors["range"] + sensors["fade"] / 2 + sensors["outreach"])

    def scene(self) -> Scene:
        """Return all that the kernels work on. It holds until the window next grows."""
        window = self.window
        if (size := len(window.nodes)) > len(self._looks):
            self._looks, self._contacts = grown(self._looks, size), grown(self._contacts, size)
        return Scene(
            window.nodes,
            window.fits,
            self._looks,
            self._contacts,
            window.spares,
            window.steps,
            self._sensors,
            self._corners,
            self._cells,
            self._cell_keys,
            self.bits.states,
            self._gains,
            self._free,
            self._strengths.readings,
            window.model,
            self._field,
            self._scratch,
        )

    def fuse(self, scan: int, events: Array) -> int:
        field, window = self._field, self.window
        self.bits.close_scan(scan, events)
        self._strengths.close_scan(scan, events, self.bits.changed)
        if not self.bits.has_data[1]:
            field["blind_until"] = scan + 2
        self._time_arrivals(scan - events["scan"][events["kind"] == ON])
        used = len(window.nodes) - window.model["spare_count"]
        window.reserve(64 + used // 8 + len(events) // 2)
        scene = self.scene()
        if self._strengths.readings.size and self._lawgiver.learn(scene, self._lesson_scan(scan)):
            guess_hold(self._site, field)
            pool_rates(field)
            self.bits.changed[: window.length] = True
        gauge_noise(scene, self._age_with(0.8), self.bits.changed)
        rate_bits(scene, self.bits.changed)
        advance_chains(scene, self.bits.changed)
        untried = seed_chains(scene, scan - max(1, self._age_with(0.5)), self._most_tracks // 2)
        polish_chains(scene)
        return untried

    def _lesson_scan(self, newest: int) -> int:
        """Return the latest scan that has most of its detections, and tracks that go on past it."""
        return newest - min(2 + self._age_with(0.8), self.window.length - 1)

    def _time_arrivals(self, ages: Array) -> None:
        arrivals = self._field["arrivals"]
        arrivals += np.bincount(ages[ages < self.window.length], minlength=MAX_AGE)
        arrived = arrivals.cumsum()
        self._field["arrived"] = arrived / arrived[-1]
        arrivals *= min(1, _REMEMBERED_ARRIVALS / arrived[-1])

    def _age_with(self, share: float) -> int:
        """Return the age at which a scan usually has this share of its detections."""
        return int(self._field["arrived"].searchsorted(share))

    def associate(self) -> None:
        scene = self.scene()
        offer_reports(scene)
        self.window.associate(self._always)
        take_back_reports(scene)
        review_chains(scene)
        self._learn(scene)

    def _learn(self, scene: Scene) -> None:
        field, newest = self._field, int(self.window.model["newest"])
        oldest = newest - self.window.length + 1
        age = max(
            int(min(1 + field["watched_scans"] / 25, _TEACHING_AGE)), self._age_with(0.98) + 1
        )
        for scan in range(max(field["learned_until"] + 1, oldest), max(newest - age, oldest) + 1):
            if not field["noise"][newest - scan]:
                learn_ranges(scene, scan)
            learn_rates(scene, scan)
            field["learned_until"] = scan
        if self.bits.has_data[newest - oldest] and not field["noise"][newest - oldest]:
            learn_traffic(scene, oldest)
        stride = min(1 + len(self._ids) // 500, 16)
        settle_ranges(scene, newest % stride, stride)

    def take_faults(self) -> list[SensorFault]:
        if not self._field["has_news"]:
            return []
        sensors, self._field["has_news"] = self._sensors, False
        changed = np.flatnonzero(sensors["fault"] != sensors["told_fault"]).tolist()
        sensors["told_fault"] = sensors["fault"]
        return [SensorFault(self._ids[index], FAULTS[sensors["fault"][index]]) for index in changed]

    def learned(self, part: slice) -> list[Learned]:
        sensors = self._sensors[part]
        chances = np.zeros((len(sensors), 2, 2))
        average_chances(sensors, self._field, chances, len(self._sensors))
        radii = sensors["range"].round(2).tolist()
        p_detect, p_false = (chances[:, side, 0].round(4).tolist() for side in (COVERED, UNCOVERED))
        figures = zip(self._site.sensors[part], radii, p_detect, p_false, strict=True)
        return [Learned(s.id, None if s.polygon else r, *rest) for s, r, *rest in figures]

    def _contacts_in_use(self) -> Array:
        return np.asarray(np.arange(MAX_NEARBY) < self._looks["count"][:, None])

    def save(self) -> State:
        contacts = self._contacts[self._contacts_in_use()]
        arrays = {"sensors": self._sensors, "looks": self._looks, "contacts": contacts}
        arrays |= {"gains": self._gains, "free": self._free}
        arrays |= {"readings": self._strengths.readings, **self._lawgiver.save()}
        traffic = {name: self._cells[name] for name in _TRAFFIC}
        return {**arrays, **traffic, "field": np.array([self._field])}

    def restore(self, state: State) -> None:
        self._sensors[:], self._looks = state["sensors"], state["looks"].astype(LOOK)
        self._contacts = np.zeros((len(self._looks), MAX_NEARBY), CONTACT)
        self._contacts[self._contacts_in_use()] = state["contacts"]
        self._gains[:], self._free[:] = state["gains"], state["free"]
        self._field = state["field"].astype(FIELD)[0]
        self._strengths.readings = state["readings"].astype(READING)
        self._lawgiver.restore(state)
        for name in _TRAFFIC:
            self._cells[name] = state[name]
