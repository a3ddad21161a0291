"""Score a track file by the measure that its truth file allows."""

from os import PathLike

from motewatch.scoring.events import EventScore, score_events
from motewatch.scoring.metrics import DEFAULT_CUTOFF_METRES, Score, score_paths
from motewatch.scoring.reading import holds_events, read_events, read_tracks, read_truth
from motewatch.site import Site
from motewatch.site.files import FileSettings


def score_files(
    truth: str | PathLike[str],
    tracks: str | PathLike[str],
    cutoff: float = DEFAULT_CUTOFF_METRES,
    site: Site | None = None,
) -> Score | EventScore:
    """Score events if the truth has `sensor` and no `x`, and positions otherwise."""
    settings = site or FileSettings()
    if holds_events(truth, settings):
        return score_events(
            read_events(truth, "target", settings), read_events(tracks, "track", settings)
        )
    return score_paths(read_truth(truth, settings), read_tracks(tracks, settings), cutoff)
