"""Zones: track updates in, events out."""

from motewatch.zones.events import ZoneEvent
from motewatch.zones.monitor import ZoneMonitor
from motewatch.zones.state import ZoneState

__all__ = ["ZoneEvent", "ZoneMonitor", "ZoneState"]
