"""Trackers: detections in, track updates out. Importing this loads no kernels."""

from motewatch.tracking.interface import Tracker, check_trackable, create_tracker
from motewatch.tracking.offline import track, updates_of
from motewatch.tracking.tracks import Track, TrackBook
from motewatch.tracking.updates import Counts, TrackPoint, TrackUpdate, Update

__all__ = [
    "Counts",
    "Track",
    "TrackBook",
    "TrackPoint",
    "TrackUpdate",
    "Tracker",
    "Update",
    "check_trackable",
    "create_tracker",
    "track",
    "updates_of",
]
