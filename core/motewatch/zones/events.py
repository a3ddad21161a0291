"""Events, their wording, and which of them raise an alert."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal

from motewatch.site.zones import Direction, Zone, ZoneEventType

ExitCause = Literal["left", "lost", "no_data", "merged", "withdrawn", "changed"]
ALERTED = "alerted"  # the state of a withdrawal that takes back an alert

EXIT_REASONS: dict[ExitCause, str] = {
    "left": "Track {track} left {zone} after {duration}.",
    "lost": "Track {track} was lost from view in {zone} after {duration}.",
    "no_data": "There is no data from {zone}, so track {track} may still be there.",
    "merged": "Track {track} in {zone} turned out to be part of another track.",
    "withdrawn": "Track {track} in {zone} turned out to be no target.",
    "changed": "Track {track} was in {zone} when that zone was changed or deleted.",
}
_BOOKKEEPING = ("merged", "withdrawn", "changed")


@dataclass
class ZoneEvent:
    """`time` is that of the scan which showed it. `state` is the cause of an exit.

    A `withdrawal` takes back every other event of its track.
    """

    time: float
    type: ZoneEventType | Literal["withdrawal"]
    reason: str
    zone: str | None = None
    track: str | None = None
    x: float | None = None
    y: float | None = None
    direction: Direction | None = None
    count: int | None = None
    duration: float | None = None
    state: str | None = None
    alert: bool = False


def raises_alert(event: ZoneEvent, zone: Zone, timezone: tzinfo) -> bool:
    if event.type not in zone.alert or event.state in _BOOKKEEPING:
        return False
    if zone.direction not in ("both", event.direction):
        return False
    try:
        local = datetime.fromtimestamp(event.time, timezone)
    except (OverflowError, ValueError, OSError):  # a trace's times need not be on the calendar
        return not zone.schedule
    return not zone.schedule or any(hours.hold(local) for hours in zone.schedule)


def spoken(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def occupancy_reason(zone_name: str, count: int, limit: int | None, lacks_data: bool) -> str:
    if not count:
        if lacks_data:
            return f"There is no data from {zone_name}."
        return f"No target is tracked in {zone_name}."
    over = f", over its limit of {limit}" if limit is not None and count > limit else ""
    return f"{count} {'target is' if count == 1 else 'targets are'} in {zone_name}{over}."
