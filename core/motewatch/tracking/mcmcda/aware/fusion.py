"""One scan of track-aware fusion."""

import math
import os

import numpy as np

from motewatch.site import Site
from motewatch.tracking.bits import Bits
from motewatch.tracking.intake import ON
from motewatch.tracking.kernels import Array, record
from motewatch.tracking.mcmcda.aware.association import offer_reports, take_back_reports
from motewatch.tracking.mcmcda.aware.births import seed_chains
from motewatch.tracking.mcmcda.aware.calibration import (
    learn_ranges,
    learn_rates,
    pool_rates,
    range_choices,
    settle_ranges,
)
from motewatch.tracking.mcmcda.aware.chains import (
    advance_chains,
    gather_messages,
    polish_chains,
    review_chains,
)
from motewatch.tracking.mcmcda.aware.geometry import index_cells, place_sensors
from motewatch.tracking.mcmcda.aware.layout import FIELD, LOOK, MAX_AGE, SCRATCH, Scene
from motewatch.tracking.mcmcda.aware.reports import standard_points
from motewatch.tracking.mcmcda.aware.traffic import learn_traffic
from motewatch.tracking.mcmcda.window import Window
from motewatch.tracking.state import State

T = dict(
    convex=0.1,
    convex2=10,
    damp=0.7,
    back=0.0,
    vfloor=0.35,
    vis=0.5,
    vissig=0.4,
    visov=0.2,
    seedfree=0.3,
    seedev=0.5,
    seedslack=3,
    hold=0.3,
    pw=10,
    pmax=0.99,
    lsig=0.3,
    lw=12,
    doubt=25,
    rpw=2,
    blur=0.1,
    calm=0.5,
    cut=0.003,
    patience=9,
    sure=0.5,
    quiet=0.2,
    ownb=0.1,
    owne=0.1,
    rdoubt=0.5,
    nback=0,
    nosplit=10,
    soft=0.08,
    spat=1,
    birth=1e-2,
    inner=0.02,
    rimend=0.3,
    lag=1,
    lagmax=8,
    rsd=0.17,
    qh=1,
    pos=0.6,
    r1=3,
    s1=3,
    r2=2,
    n2=2,
    pend=0.005,
    stand=0.02,
)


class AwareFusion:
    def __init__(self, site: Site, seed: int) -> None:
        self._sensors, self._corners = sensors, corners = place_sensors(site)
        self._field = field = record(FIELD)
        self._cells, self._cell_keys = index_cells(sensors, corners, field)
        self._most_tracks = 8 + round(len(sensors) / max(field["overlap"], 1))
        self.window = window = Window(site, seed, 1.0, self._most_tracks)
        self.bits = Bits(site, window.depth)
        self._looks = np.zeros(0, LOOK)
        self._free = np.ones(self.bits.states.shape, np.float32)
        self._always = np.ones(window.depth, bool)
        self._scratch = scratch = record(SCRATCH)
        scratch["unit_x"], scratch["unit_y"], scratch["unit_weight"] = standard_points()
        field["tune"][:29] = list(T.values())[:29]

        radius, model = field["radius"], window.model
        model["position_variance"], model["patience"] = (T["pos"] * radius) ** 2, T["spat"]
        inside = np.clip((self._cells["overlap"] / field["overlap"] - 0.3) / 0.5, 0, 1)
        area = math.pi * radius**2
        step = model["max_step"] / radius
        reached = np.clip(self._cells["overlap"] * 2, 1e-3, 1)
        self._cells["usual_births"] = (
            T["birth"] * 3 * step / area * T["inner"] ** inside * reached * field["cell_size"] ** 2
        )
        field["usual_births"] = self._cells["usual_births"].sum()
        outside = np.clip(1 - self._cells["overlap"] / field["overlap"] / 0.3, 0, 1)
        self._cells["usual_p_end"] = T["pend"] + T["rimend"] * outside**2
        field["standing_density"] = math.log(T["stand"] / area)

        stated = np.array(
            [(max(s.p_false, 1e-3), 0.9 if s.inner_radius else s.p_detect) for s in site.sensors]
        )
        field["stated"] = stated.mean(0)
        sensors["stated"], sensors["range_likelihood"] = stated / stated.mean(0), 1
        field["softness"] = T["soft"]
        field["range_scale"], field["range_start"] = range_choices(T["rsd"])
        field["range_prior"], field["arrivals"][0] = field["range_start"], 20
        field["learned_until"] = -(2**62)
        pool_rates(field)
        settle_ranges(sensors, field, scratch["choices"], 0, 1)

    @property
    def reach(self) -> Array:
        return np.asarray(
            self._sensors["range"] + self._sensors["fade"] / 2 + self._sensors["outreach"]
        )

    def _scene(self) -> Scene:
        window = self.window
        if added := len(window.nodes) - len(self._looks):
            self._looks = np.concatenate([self._looks, np.zeros(added, LOOK)], dtype=LOOK)
        return Scene(
            window.nodes,
            window.fits,
            self._looks,
            window.spares,
            window.steps,
            self._sensors,
            self._corners,
            self._cells,
            self._cell_keys,
            self.bits.states,
            self._free,
            window.model,
            self._field,
            self._scratch,
        )

    def fuse(self, scan: int, events: Array) -> int:
        field, window = self._field, self.window
        self.bits.close_scan(scan, events)
        if not self.bits.has_data[1]:
            field["blind_until"] = scan + 2
        ages = scan - events["scan"][events["kind"] == ON]
        arrivals = field["arrivals"]
        arrivals += np.bincount(ages[ages < window.length], minlength=MAX_AGE)
        arrivals *= min(1, 2000 / arrivals.sum())
        field["arrived"] = np.cumsum(arrivals) / arrivals.sum()
        used = len(window.nodes) - window.model["spare_count"]
        window.reserve(64 + used // 4 + len(events))
        scene = self._scene()
        gather_messages(scene)
        advance_chains(scene)
        seed_age = max(1, int(np.searchsorted(field["arrived"], 0.5)))
        untried = seed_chains(scene, scan - seed_age, self._most_tracks // 2)
        polish_chains(scene, int(T["r1"]), int(T["s1"]), False)
        for _ in range(int(T["n2"])):
            polish_chains(scene, int(T["r2"]), 1000, True)
        return untried

    def associate(self) -> None:
        field, scene = self._field, self._scene()
        offer_reports(scene)
        self.window.associate(self._always)
        take_back_reports(scene)
        review_chains(scene)
        newest = int(self.window.model["newest"])
        lag = min(
            max(
                int(min(T["lag"] + field["watched_scans"] / 25, T["lagmax"])),
                int(np.searchsorted(field["arrived"], 0.98)) + 1,
            ),
            self.window.length - 1,
        )
        for scan in range(
            max(field["learned_until"] + 1, newest - self.window.length + 1), newest - lag + 1
        ):
            learn_ranges(scene, scan)
            learn_rates(scene, scan)
            field["learned_until"] = scan
        if self.bits.has_data[self.window.length - 1]:
            learn_traffic(scene, newest - self.window.length + 1)
        settle_ranges(self._sensors, field, self._scratch["choices"], 0, 1)

    def save(self) -> State:
        return {"sensors": self._sensors, "looks": self._looks, "field": np.array([self._field])}

    def restore(self, state: State) -> None:
        self._sensors[:], self._looks = state["sensors"], state["looks"].astype(LOOK)
        self._field = state["field"].astype(FIELD)[0]
