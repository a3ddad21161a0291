"""Read a trace and its truth, and check that they fit the site."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.traces import Trace, read_trace

if TYPE_CHECKING:  # offline commands load no Redis client
    from motewatch_gateway.sources.replay import Recording
    from motewatch_gateway.stream import Truth


def read_trace_for(site: Site, path: Path) -> Trace:
    from motewatch_gateway.recordings import read_recording

    if (trace := read_recording(path, site)) is None:
        trace = read_trace(path, site)
    if trace.positions and site.reports is None:
        raise InputError(
            "holds positions (time,x,y), but the site has [sensors] and needs time,sensor", path
        )
    if not trace.positions and site.reports is not None:
        raise InputError(
            "holds sensor bits (time,sensor), but the site has [reports] and needs time,x,y", path
        )
    return trace


def recording_of(site: Site, trace_file: Path, truth_file: Path | None) -> "Recording":
    from motewatch_gateway.sources.replay import Recording

    trace = read_trace_for(site, trace_file)
    truth = _read_truth(site, truth_file) if truth_file else ()
    if truth and (truth[0].time > trace.end or truth[-1].time < trace.start):
        raise InputError(
            f"runs from {truth[0].time:.12g} to {truth[-1].time:.12g} s, "
            f"but the trace from {trace.start:.12g} to {trace.end:.12g} s",
            truth_file,
        )
    return Recording(trace, trace.start, trace.end, truth)


def _read_truth(site: Site, path: Path) -> Sequence["Truth"]:
    from motewatch.scoring.reading import holds_events, read_events, read_truth
    from motewatch_gateway.stream import Truth

    if holds_events(path, site):
        events = read_events(path, "target", site)
        points = [Truth(time, target, sensor=sensor) for time, target, sensor in events]
    else:
        points = [
            Truth(time, target, x, y)
            for target, rows in read_truth(path, site).items()
            for time, x, y, _ in rows.tolist()
        ]
    return sorted(points, key=attrgetter("time"))
