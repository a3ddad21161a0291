"""Tracking on a graph (Oh and Sastry), for sites that know only which sensors adjoin."""

from motewatch.site import Edge, Sensor, Site
from motewatch.site.model import Graph
from motewatch.traces import Detection
from motewatch.tracking.graph.tracker import GraphTracker

__all__ = ["load_kernels", "new_tracker"]

new_tracker = GraphTracker


def load_kernels(site: Site) -> None:
    """Compile or load the kernels, by tracking on a miniature site."""
    sensors, graph = (Sensor(id="a"), Sensor(id="b")), Graph(edges=(Edge("a", "b"),))
    tracker = GraphTracker(Site(name="two", tracker="graph", sensors=sensors, graph=graph))
    tracker.feed([Detection(0.0, "a", tag="tag")])
    tracker.finish()
