"""How close tracks come to the truth."""

from motewatch.scoring.metrics import DEFAULT_CUTOFF_METRES, Score, score_paths
from motewatch.scoring.reading import read_tracks, read_truth

__all__ = ["DEFAULT_CUTOFF_METRES", "Score", "read_tracks", "read_truth", "score_paths"]
