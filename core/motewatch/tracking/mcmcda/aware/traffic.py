"""Learn where targets appear and vanish, such as at doors, and how often."""

import math

from motewatch.tracking.kernels import Record, kernel, routine
from motewatch.tracking.mcmcda.aware.geometry import cell_at
from motewatch.tracking.mcmcda.aware.layout import Scene
from motewatch.tracking.mcmcda.layout import NONE

# A cell's own record outweighs its starting guess after about this many births, or endings.
_OWN_BIRTHS = 0.1
_OWN_ENDINGS = 0.1
_LEAST_BUSYNESS = 0.25
_INLAND_P_END = 0.04  # at most: a hole among the sensors is no way out
_MEMORY_SCANS = 20_000.0


@routine
def set_rates(scene: Scene, node: Record, look: Record) -> None:
    """Give a node the birth density and the chance of ending that hold where it is."""
    field = scene.field
    index = cell_at(scene.cell_keys, field, look.x, look.y)
    node.birth, node.p_end, look.inland = -30.0, 0.9, False
    if index != NONE:
        cell = scene.cells[index]
        # However long a site has been quiet, it must still be ready for an intruder.
        busyness = (field.births + 1) / (field.watched_scans * field.usual_births + 1)
        usual = cell.usual_births * max(busyness, _LEAST_BUSYNESS)
        rate = (cell.births + _OWN_BIRTHS) / (field.watched_scans + _OWN_BIRTHS / usual)
        node.birth = math.log(max(rate, 0.3 * usual) / field.cell_size**2)
        p_end = (cell.endings + _OWN_ENDINGS) / (cell.visits + _OWN_ENDINGS / cell.usual_p_end)
        node.p_end = min(max(p_end, 0.3 * cell.usual_p_end), 0.9)
        look.inland = cell.inland and (field.swift or field.law_holds)
        node.p_end = min(node.p_end, _INLAND_P_END if look.inland else 1.0)
    if node.scan <= field.blind_until:
        node.birth = max(node.birth, field.standing_density)
    look.log_end, look.log_go_on = math.log(node.p_end), math.log(1 - node.p_end)


@kernel
def learn_traffic(scene: Scene, scan: int) -> None:
    """Count the births, visits and endings of a scan that is about to leave the window."""
    field = scene.field
    field.watched_scans += 1
    for index in range(len(scene.nodes)):
        node, look = scene.nodes[index], scene.looks[index]
        if node.scan != scan or not node.used or scene.fits[index].score < 5:
            continue
        born = look.presence if node.previous == NONE and scan > field.blind_until else 0.0
        ended = look.presence - (0.0 if node.next == NONE else scene.looks[node.next].presence)
        field.births += born
        for column in range(-1, 2):
            for row in range(-1, 2):
                x, y = look.x + column * field.cell_size, look.y + row * field.cell_size
                found = cell_at(scene.cell_keys, field, x, y)
                if found != NONE:
                    cell, share = scene.cells[found], 0.25 / (1 + abs(column)) / (1 + abs(row))
                    cell.births += share * born
                    cell.visits += share * look.presence
                    cell.endings += share * max(ended, 0.0)
    if field.watched_scans > _MEMORY_SCANS:
        field.watched_scans, field.births = field.watched_scans / 2, field.births / 2
        for cell in scene.cells:
            cell.births /= 2
            cell.visits /= 2
            cell.endings /= 2
