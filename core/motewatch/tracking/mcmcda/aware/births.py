"""Start tracks from detections that no track explains."""

from motewatch.tracking.bits import FIRED
from motewatch.tracking.kernels import inlined, kernel
from motewatch.tracking.mcmcda.aware.chains import (
    HOPELESS,
    append,
    discard,
    extend,
    new_node,
    refit_chain,
)
from motewatch.tracking.mcmcda.aware.layout import Scene
from motewatch.tracking.mcmcda.aware.reports import weigh
from motewatch.tracking.mcmcda.aware.sensing import has_witness
from motewatch.tracking.mcmcda.layout import NONE

_UNEXPLAINED = 0.3  # the least chance that no track covers the sensor
_LEAST_GAIN = 1.5  # likelihood ratio of its own bit
_LEAST_EVIDENCE = 0.5  # log likelihood ratio of its own scan
_EARLY_SLACK = 4.0  # how far below hopeless a seed may start


@kernel
def seed_chains(scene: Scene, scan: int, budget: int) -> int:
    """Try a track from each unexplained detection of a past scan, up to `budget` tracks.

    Returns how many detections were left untried.
    """
    slot, count = scan % len(scene.states), len(scene.sensors)
    untried = 0
    for turn in range(count):
        # The starting point moves on, so that under overload every sensor has its turn.
        index = turn + scene.field.first_seed - count * (turn + scene.field.first_seed >= count)
        if scene.states[slot, index] != FIRED or scene.free[slot, index] < _UNEXPLAINED:
            continue
        sensor = scene.sensors[index]
        if sensor.guarded and not has_witness(scene, sensor, slot):
            continue
        if budget <= 0 or scene.model.spare_count <= scene.model.window:
            untried += 1
            continue
        if scene.gains[slot, index] > _LEAST_GAIN:
            budget -= _try_seed(scene, scan, index)
    scene.field.first_seed = (scene.field.first_seed + 7919) % count if untried else 0
    return untried


@inlined
def _try_seed(scene: Scene, scan: int, index: int) -> bool:
    sensor, model = scene.sensors[index], scene.model
    variance = (0.6 * (sensor.range + sensor.outreach)) ** 2
    spare = scene.spares[model.spare_count - 1]
    evidence, place = weigh(scene, spare, scan, (sensor.x, sensor.y, variance, 0.0, variance))
    if evidence < _LEAST_EVIDENCE:
        return False
    head = new_node(scene, scan, place[0], place[1])
    extend(scene, head, scan)
    odds, reached, last = refit_chain(scene, head, 0), scan, head
    while reached < model.newest and odds > -HOPELESS - _EARLY_SLACK:
        reached += 1
        append(scene, last)
        last = scene.nodes[last].next
        odds = refit_chain(scene, head, 0)
    if reached == model.newest and odds > -HOPELESS:
        return True
    while head != NONE:
        index, head = head, scene.nodes[head].next
        discard(scene, index)
    return False
