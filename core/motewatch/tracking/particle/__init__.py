"""The particle filter (Shrivastava, Mudumbai, Madhow and Suri), for disks of uncertain range."""

from motewatch.site import Site
from motewatch.tracking.particle.tracker import ParticleTracker
from motewatch.tracking.polyline.tracker import rehearse

__all__ = ["load_kernels", "new_tracker"]

new_tracker = ParticleTracker


def load_kernels(site: Site) -> None:
    rehearse(ParticleTracker, site)
