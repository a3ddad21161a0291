"""OccamTrack (Shrivastava, Mudumbai, Madhow and Suri), for sensors that are exact disks."""

from motewatch.site import Site
from motewatch.tracking.occam.tracker import OccamTracker
from motewatch.tracking.polyline.tracker import rehearse

__all__ = ["load_kernels", "new_tracker"]

new_tracker = OccamTracker


def load_kernels(site: Site) -> None:
    rehearse(OccamTracker, site)
