"""Learn a graph site's edges and chances from a whole trace."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from motewatch.errors import InputError
from motewatch.site import Edge, Site
from motewatch.site.chain import Chain, Floats, chain_of
from motewatch.site.model import Graph
from motewatch.traces import Detection, Row, scan_of
from motewatch.tracking.graph.adjacency import Heard, propose_edges
from motewatch.tracking.graph.baum_welch import Walk, fit
from motewatch.tracking.graph.network import figures_of
from motewatch.tracking.graph.tagged import MAX_SILENT_SCANS
from motewatch.tracking.offline import track

MAX_SENSORS, MAX_ROWS = 20_000, 1_000_000

_MAX_CELLS = 10_000_000  # scans times sensors, in one stretch of a walk


def learn_graph(site: Site, rows: Iterable[Row]) -> Site:
    """Return the site with the chances that the rows teach, and with edges if it had none."""
    if len(site.sensors) > MAX_SENSORS:
        raise InputError(f"a graph of up to {MAX_SENSORS:,} sensors can be learned")
    rows = list(islice(rows, MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"has over {MAX_ROWS:,} rows; learn a graph from a shorter stretch")
    index = {sensor.id: number for number, sensor in enumerate(site.sensors) if not sensor.fault}
    fired = (r for r in rows if isinstance(r, Detection) and r.value and r.sensor in index)
    heard = sorted(((r.time, index[r.sensor], r.tag) for r in fired), key=lambda row: row[0])
    graph = site.graph or Graph()
    if not graph.edges:
        graph = graph.model_copy(update={"edges": propose_edges(site, heard)})
        site = site.model_copy(update={"graph": graph})
    walks = list(_walks(site, rows, heard, index)) if graph.edges else []
    if not walks:
        raise InputError("has too few detections from the site's sensors to learn from")
    p_detect, p_false = figures_of(site)
    return _revised(site, graph, *fit(chain_of(site), p_detect, p_false, walks))


def _walks(
    site: Site, rows: list[Row], heard: list[Heard], index: dict[str, int]
) -> Iterator[Walk]:
    """Yield each target's detections. Those without tags are first shared out by the tracker."""
    by_target: defaultdict[str | int | None, list[tuple[float, int]]] = defaultdict(list)
    for time, sensor, tag in heard:
        by_target[tag].append((time, sensor))
    if site.targets.count != 1 and None in by_target:
        del by_target[None]
        untagged = (row for row in rows if not (isinstance(row, Detection) and row.tag))
        for number, found in enumerate(track(site, untagged, evidence=True)):
            by_target[number] = sorted((time, index[sensor]) for time, sensor in found.evidence)
    for detections in filter(None, by_target.values()):
        scans, sensors = np.unique([(scan_of(t, site.period), s) for t, s in detections], axis=0).T
        # A long silence, or an outage, says nothing of the steps within it.
        breaks = np.flatnonzero(np.diff(scans) > MAX_SILENT_SCANS) + 1
        for part, own in zip(np.split(scans, breaks), np.split(sensors, breaks), strict=True):
            longest = _MAX_CELLS // len(site.sensors)
            for start in range(part[0], part[-1] + 1, longest):
                first = part.searchsorted(np.arange(start, min(start + longest, part[-1] + 1) + 1))
                yield Walk(first, np.ascontiguousarray(own), bool(start == part[0]))


def _rounded(chance: float) -> float:
    return float(f"{chance:.5g}")


def _revised(site: Site, graph: Graph, chain: Chain, p_detect: Floats) -> Site:
    ids = [sensor.id for sensor in site.sensors]
    overlapping = {frozenset(edge[:2]) for edge in graph.edges if edge.overlap}
    ways = [(node, node, stay) for node, stay in enumerate(chain.stay.tolist())]
    ways += zip(chain.origins.tolist(), chain.ends.tolist(), chain.chances.tolist(), strict=True)
    edges = tuple(
        Edge(ids[a], ids[b], True, _rounded(chance), frozenset((ids[a], ids[b])) in overlapping)
        for a, b, chance in sorted(ways)
    )
    sensors = tuple(
        replace(
            sensor,
            p_detect=_rounded(min(max(detect, 1.01 * sensor.p_false, 1e-4), 1.0)),
            p_start=_rounded(start),
        )
        for sensor, detect, start in zip(site.sensors, p_detect.tolist(), chain.start, strict=True)
    )
    graph = graph.model_copy(update={"edges": edges})
    return site.model_copy(update={"sensors": sensors, "graph": graph})
