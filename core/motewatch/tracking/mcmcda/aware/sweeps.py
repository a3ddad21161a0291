"""The passes that each scan makes over all tracks."""

import math

from motewatch.tracking.kernels import Array, inlined, kernel
from motewatch.tracking.mcmcda.aware.chains import (
    HOPELESS,
    append,
    discard,
    extend,
    reach_back,
    refit_chain,
)
from motewatch.tracking.mcmcda.aware.geometry import distance_to
from motewatch.tracking.mcmcda.aware.layout import COVERED, UNCOVERED, Scene
from motewatch.tracking.mcmcda.aware.reports import announce, weigh
from motewatch.tracking.mcmcda.layout import NONE
from motewatch.tracking.mcmcda.posterior import is_head
from motewatch.tracking.mcmcda.smoother import weigh_manoeuvres

# Tracks that are less likely than this are carried on, but not polished.
_WORTH_POLISHING = 0.02
# A node is crowded if others cover this share of its sensors. Crowded tracks take extra rounds
# to share out the newest bits.
_CROWDED_SHARE = 0.1
_CROWDED_ROUNDS = 2
# A report is refitted at least once in this many scans, since its neighbours change around it.
_CROWDED_REFIT_SCANS, _LONE_REFIT_SCANS = 3, 6
# A node is dropped once its presence is below this share of its track's.
_ENDED = 0.003
_CLAIM = 0.9  # the chance that a target goes where it is predicted to
# A point is published if its target is likely, its spread in radii is small enough, and it has
# this share of the usual number of sensors in range.
_SHOWN_PRESENCE = 0.5
_SHOWN_SPREAD, _SHOWN_INLAND_SPREAD = 0.4, 0.7
_SHOWN_OVERLAP = 0.35
# Errors last from scan to scan when sensors hold on after a target has moved, when a crowd shares
# the bits, and through misses and turns. The factors make simulated 95% regions honest.
_HOLD_DOUBT = 0.11
_CROWD_DOUBT = 0.6
_MISS_DOUBT = 3.5
_TURN_DOUBT = 65.0


@inlined
def _carry_on(scene: Scene, last: int) -> None:
    look = scene.looks[last]
    placed = look.sxx + look.syy < 2 * scene.field.radius**2
    if placed and scene.nodes[last].scan == scene.model.newest - 1:
        append(scene, last)


@inlined
def _stake_claim(scene: Scene, head: int) -> None:
    """Carry a track into the new scan, and tell the sensors there what its prediction covers."""
    last = head
    while scene.nodes[last].next != NONE:
        last = scene.nodes[last].next
    _carry_on(scene, last)
    index = scene.nodes[last].next
    if index == NONE:
        return
    look = scene.looks[index]
    weigh(scene, index, scene.model.newest, (look.x, look.y, look.sxx, look.sxy, look.syy))
    for position in range(look.count):
        contact = scene.contacts[index, position]
        sensor = scene.sensors[contact.sensor]
        distance = distance_to(sensor, scene.corners, look.x - sensor.x, look.y - sensor.y)
        spread = math.sqrt((look.sxx + look.syy) / 2)
        # A logistic curve stands in for the normal one.
        contact.cover = 1 / (1 + math.exp(min(1.7 * (distance - sensor.range) / spread, 30.0)))
        contact.cover *= 1 - math.exp(-0.5 * (sensor.range / spread) ** 2)
        contact.lift = 1.0
    announce(scene, index, _CLAIM * scene.looks[last].presence)


@kernel
def advance_chains(scene: Scene, changed: Array) -> None:
    """Carry every track into the new scan, and refit what has gone stale.

    `changed[a]` says that the bits of the scan of age a have been revised.
    """
    nodes, newest = scene.nodes, scene.model.newest
    for sensor in range(len(scene.sensors)):
        scene.free[newest % len(scene.free), sensor] = 1.0
    # Where predictions are wide, the first track fitted could take its neighbour's detections.
    for head in range(len(nodes) if scene.field.swift or scene.field.law_holds else 0):
        if is_head(nodes[head]):
            _stake_claim(scene, head)
    for head in range(len(nodes)):
        if not is_head(nodes[head]):
            continue
        index = last = head
        while index != NONE:
            look, age = scene.looks[index], newest - nodes[index].scan
            interval = _CROWDED_REFIT_SCANS if look.shared > _CROWDED_SHARE else _LONE_REFIT_SCANS
            look.due |= changed[min(age, len(changed) - 1)] or age % interval == 0
            last, index = index, nodes[index].next
        _carry_on(scene, last)
        refit_chain(scene, head, 0)


@kernel
def polish_chains(scene: Scene) -> None:
    """Go over the likely tracks again that are young, crowded or have just been surprised."""
    nodes, looks = scene.nodes, scene.looks
    for turn in range(1 + _CROWDED_ROUNDS):
        for head in range(len(nodes)):
            if not is_head(nodes[head]) or looks[head].presence < _WORTH_POLISHING:
                continue
            last, stale = head, 0
            while nodes[last].next != NONE:
                last = nodes[last].next
                stale += looks[last].due
            if turn == 0 and (stale > 1 or not nodes[head].frozen):
                refit_chain(scene, reach_back(scene, head), 1)
            elif looks[last].shared > _CROWDED_SHARE:
                refit_chain(scene, head, 1)


@inlined
def _doubt(scene: Scene, index: int) -> float:
    """Return the variance of the errors that last from scan to scan, which smoothing leaves."""
    fit, look, field, model = scene.fits[index], scene.looks[index], scene.field, scene.model
    age = model.newest - scene.nodes[index].scan
    hold = max(field.chance[UNCOVERED, 1] - field.chance[UNCOVERED, 0], 0.0)
    hindsight = min(0.2 * (age + 1), 1.0)  # the smoother gains less from it than it believes
    miss = max(0.85 - min(field.chance[COVERED, 0], field.chance[COVERED, 1]), 0.0)
    flattery = _MISS_DOUBT * miss**2 + _TURN_DOUBT * model.p_manoeuvre
    excess = _CROWD_DOUBT * look.shared + flattery * hindsight
    return float(excess * (look.sxx + look.syy) / 2 + _HOLD_DOUBT * hold * (fit.vx**2 + fit.vy**2))


@kernel
def review_chains(scene: Scene) -> None:
    """Refit the tracks that association changed, drop the hopeless, and decide what to show."""
    nodes, field = scene.nodes, scene.field
    for head in range(len(nodes)):
        if not is_head(nodes[head]):
            continue
        changed, index = False, head
        while index != NONE:
            changed |= scene.looks[index].relinked
            scene.looks[index].relinked, index = False, nodes[index].next
        if changed:
            # A new link often stands for a turn, which the smoother must allow before it is judged.
            for _ in range(2):
                count = extend(scene, head, nodes[head].scan)
                weigh_manoeuvres(scene.fits, scene.model, scene.steps, 0, count)
            extend(scene, head, nodes[head].scan)
            for _ in range(2):
                refit_chain(scene, head, scene.model.window)
        least = max(_ENDED * scene.looks[head].presence, math.exp(-HOPELESS))
        index = head
        while index != NONE:
            look, coming = scene.looks[index], nodes[index].next
            if not nodes[index].frozen:
                spread = _SHOWN_INLAND_SPREAD if look.inland else _SHOWN_SPREAD
                scene.fits[index].visible = (
                    look.presence > _SHOWN_PRESENCE
                    and look.sxx + look.syy < 2 * (spread * field.radius) ** 2
                    and (look.overlap > _SHOWN_OVERLAP * field.overlap or look.inland)
                )
                scene.fits[index].doubt = _doubt(scene, index)
                if look.presence < least:
                    discard(scene, index)
            index = coming
    for index in range(len(nodes)):
        node = nodes[index]
        if node.used and not node.frozen and node.next == NONE and node.previous == NONE:
            discard(scene, index)
        elif node.used:
            node.track = index  # in some track, which is all that publishing asks
