"""The site file: what is deployed where, and how to track on it."""

from motewatch.site.loading import load_site
from motewatch.site.model import Edge, Sensor, Site, TrackerName

__all__ = ["Edge", "Sensor", "Site", "TrackerName", "load_site"]
