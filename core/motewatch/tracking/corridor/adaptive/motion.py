"""How likely a target is to be seen next at a given sensor and time."""

import math

from motewatch.tracking.corridor.adaptive.layout import BINS, CHANGE_SCALE, CUES, PACE_STEP
from motewatch.tracking.kernels import Array, Record, inlined, routine

MAX_REACH = 24  # sensors that a link may span
_NEGLIGIBLE = 1e-4


@inlined
def change_bin(change: float) -> int:
    return min(int((change / (abs(change) + CHANGE_SCALE) + 1) * (BINS / 2)), BINS - 1)


@inlined
def pace_bin(model: Record, pace: float) -> int:
    return int(min(max((pace - model.least_pace) / PACE_STEP, 0.0), BINS - 1.0))


@inlined
def spread_of(model: Record, metres: float) -> float:
    # If pace is a random walk with unit steps, the means over m and then n gaps differ with
    # variance s(m) + s(n), where s(n) = n / 3 + 1 / (6 n).
    gaps: float = metres / model.gap
    return gaps / 3 + 1 / (6 * gaps)


@inlined
def cues_of(model: Record, node: Record, link: Record) -> tuple[float, float, float, float]:
    """Return what hints at the change of pace after `link`, which ends at `node`."""
    way = link.way
    return (
        link.usual - link.pace,
        model.mean_pace - link.pace,
        node.nearby_pace[way] - node.nearby[way] * link.pace,
        node.nearby_surprise[way],
    )


@inlined
def expect(model: Record, node: Record, link: Record) -> None:
    cues, link.expected = cues_of(model, node, link), link.pace
    for cue in range(CUES):
        link.expected += model.pulls[cue] * cues[cue]


@inlined
def transition(model: Record, before: Record, pace: float, spread: float, skips: int) -> float:
    """Return the density of `pace` over the stretch that follows the link `before`."""
    scale = 1 / math.sqrt(before.spread + spread)
    row = model.change_density[before.skips | skips]
    density: float = row[change_bin((pace - before.expected) * scale)]
    return density * scale


@inlined
def is_blind(sensor: Record, time: float, slack: float) -> bool:
    """Say whether a sensor gave no data at some time within `slack` of this one."""
    return bool(
        sensor.faulty or sensor.dead or sensor.down_at - slack <= time <= sensor.up_at + slack
    )


@inlined
def miss_chance(sensor: Record, time: float, slack: float) -> float:
    return 1.0 if is_blind(sensor, time, slack) else float(sensor.miss)


@routine
def unseen_chance(model: Record, sensors: Array, node: Record, step: int, sign: int) -> float:
    """Return the chance that all sensors on one side miss a target, before (-1) or after (1)."""
    chance, index = 1.0, node.sensor + step
    seconds_per_metre = math.exp(model.mean_pace)
    while 0 <= index < len(sensors) and chance > 1e-9:
        seconds = abs(sensors[index].along - sensors[node.sensor].along) * seconds_per_metre
        chance *= miss_chance(sensors[index], node.time + sign * seconds, seconds / 2)
        index += step
    return chance


@routine
def waiting_chance(
    model: Record, sensors: Array, node: Record, way: int, link: Record, fresh: bool
) -> float:
    """Return the chance that the crossing after `node` is still to come.

    The target came by `link`, unless it is `fresh`.
    """
    # Σ_k P(sensors before k miss it) P(k sees it) P(it reaches k after now)
    log_elapsed = math.log(max(model.now - node.time, 1e-9))
    seconds_per_metre = math.exp(model.mean_pace if fresh else link.expected)
    step, chance, unseen = 1 - 2 * way, 0.0, 1.0
    for reach in range(1, MAX_REACH + 1):
        index = node.sensor + reach * step
        if not 0 <= index < len(sensors) or unseen < _NEGLIGIBLE:
            break
        metres = abs(sensors[index].course[way] - sensors[node.sensor].course[way])
        seconds = metres * seconds_per_metre
        miss = miss_chance(sensors[index], node.time + seconds, seconds / 4)
        pace = log_elapsed - math.log(metres)
        if fresh:
            tail = model.pace_tail[pace_bin(model, pace)]
        else:
            change = (pace - link.expected) / math.sqrt(link.spread + spread_of(model, metres))
            tail = model.change_tail[link.skips | (reach > 1), change_bin(change)]
        if tail > 0.99:
            return chance + unseen
        chance += unseen * (1 - miss) * tail
        unseen *= miss
    return chance
