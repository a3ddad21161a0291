"""The adaptive tracker's work on one scan."""

import math

from motewatch.tracking.corridor.adaptive.beliefs import propagate
from motewatch.tracking.corridor.adaptive.layout import MAX_OPEN_NODES, NONE
from motewatch.tracking.corridor.adaptive.linking import add_crossing, relink
from motewatch.tracking.corridor.adaptive.settling import settle_oldest, settle_ripe
from motewatch.tracking.corridor.adaptive.showing import show
from motewatch.tracking.inbox import ALL_SENSORS, LINK_DOWN, NEVER, ROSE
from motewatch.tracking.kernels import Array, Record, kernel, routine

_SETTLED_PER_STEP_AT_CLOSE = 16


@routine
def _move_clock(model: Record, sensors: Array, nodes: Array, links: Array, time: float) -> None:
    model.now = max(model.now, time)
    if model.now - model.stepped_at >= model.step:
        model.stepped_at, model.changed = model.now, True
        propagate(model, sensors, nodes, links)
        settle_ripe(model, sensors, nodes, links)


@routine
def _mark_outage(sensor: Record, time: float, down: bool) -> None:
    if down and sensor.up_at != -NEVER:
        sensor.down_at, sensor.up_at = time, -NEVER
    elif not down and sensor.up_at == -NEVER:
        sensor.up_at = time


@routine
def _hear(model: Record, sensors: Array, time: float, place: int) -> None:
    if not model.serial:
        # Whatever came before the first crossing is as unknown as in an outage.
        model.settled_until = time
        for index in range(len(sensors)):
            sensors[index].up_at = max(sensors[index].up_at, time)
    sensor = sensors[place]
    sensor.heard_at, sensor.silent_passes = max(sensor.heard_at, time), 0
    if sensor.dead:
        sensor.dead, model.health_changed = False, True
        if sensor.up_at < time:
            sensor.down_at, sensor.up_at = NEVER, time


@kernel
def close_scan(
    models: Array,
    sensors: Array,
    nodes: Array,
    links: Array,
    events: Array,
    heard_until: float,
    time: float,
    closing: bool,
    rows: Array,
) -> tuple[int, int, int, float, bool, bool]:
    """Take a scan's events, laid end to end, and write its changes into `rows`.

    Return where the three kinds of row end, the horizon, whether the window overflowed, and
    whether the model should be fitted.
    """
    model = models[0]
    model.crowded = False
    if model.outdated:
        relink(model, sensors, nodes, links)
    for row in range(0, len(events), 3):
        at, place, kind = events[row], int(events[row + 1]), int(events[row + 2])
        if kind != ROSE:
            everywhere = place == ALL_SENSORS
            for index in range(max(place, 0), len(sensors) if everywhere else place + 1):
                _mark_outage(sensors[index], at, kind == LINK_DOWN)
            continue
        _hear(model, sensors, at, place)
        _move_clock(model, sensors, nodes, links, at)
        if model.open_count == MAX_OPEN_NODES:
            model.crowded = True
            settle_oldest(model, sensors, nodes, links)
        add_crossing(model, sensors, nodes, links, at, place)
        model.changed = True
    if closing:
        while model.first_open != NONE:
            propagate(model, sensors, nodes, links)
            for _ in range(math.ceil(model.open_count / _SETTLED_PER_STEP_AT_CLOSE)):
                settle_oldest(model, sensors, nodes, links)
    else:
        _move_clock(model, sensors, nodes, links, heard_until)
    show(model, sensors, nodes, links, time, rows)
    should_fit = model.health_changed or model.unlearned >= model.fit_after
    should_fit |= model.serial >= model.survey_at
    ends = model.tracks_end, model.points_end, model.heads_end
    return ends[0], ends[1], ends[2], model.settled_until, model.crowded, should_fit
