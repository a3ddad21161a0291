"""Tracks of people and vehicles from one-bit sensors.

    import motewatch

    site = motewatch.load_site("site.toml")
    for track in motewatch.track(site, motewatch.read_trace("trace.csv", site)):
        last = track.points[-1]
        print(f"{track.id} was last seen at ({last.x:.1f}, {last.y:.1f})")

The names in `__all__` are the whole public Python interface. Submodules are internal.
"""

from motewatch.errors import InputError
from motewatch.site import Sensor, Site, load_site
from motewatch.traces import Detection, OutageMark, read_trace
from motewatch.tracking import (
    Track,
    Tracker,
    TrackPoint,
    TrackUpdate,
    Update,
    create_tracker,
    track,
)

__all__ = [
    "Detection",
    "InputError",
    "OutageMark",
    "Sensor",
    "Site",
    "Track",
    "TrackPoint",
    "TrackUpdate",
    "Tracker",
    "Update",
    "create_tracker",
    "load_site",
    "read_trace",
    "track",
]
