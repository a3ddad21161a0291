"""How close tracks come to the truth."""

from motewatch.scoring.events import EventScore, score_events
from motewatch.scoring.files import score_files
from motewatch.scoring.metrics import DEFAULT_CUTOFF_METRES, Score, score_paths
from motewatch.scoring.reading import read_events, read_tracks, read_truth

__all__ = [
    "DEFAULT_CUTOFF_METRES",
    "EventScore",
    "Score",
    "read_events",
    "read_tracks",
    "read_truth",
    "score_events",
    "score_files",
    "score_paths",
]
