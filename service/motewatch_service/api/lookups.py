"""Find what a request names, or refuse it."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from motewatch.site.zones import Zone
from motewatch.tracking.passages import passage_of
from motewatch_service.api.requests import refusal
from motewatch_service.api.sites import SiteService
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.paths import outer_points
from motewatch_service.history.runs import Run
from motewatch_service.history.tracks import find_track
from motewatch_service.history.zones import zones_of


def track_named(connection: Connection, run: Run, track_id: str, field: str) -> StoredTrack:
    if (track := find_track(connection, run.key, track_id)) is None:
        raise refusal(field, f"run {run.name} has no track {track_id[:80]!r}", 404)
    return track


def zone_named(connection: Connection, service: SiteService, name: str) -> Zone:
    for zone in zones_of(connection, service.site):
        if zone.name == name:
            return zone
    raise refusal("zone", f"there is no zone {name[:80]!r}", 404)


def summaries_of(
    connection: Connection, service: SiteService, run: Run, found: Sequence[StoredTrack]
) -> list[dict[str, Any]]:
    """Return the fields of a `TrackSummary` for each track."""
    if not service.course_of(run):
        return list(map(vars, found))
    site, ends = service.site_of(run), outer_points(connection, found)
    return [vars(track) | {"passage": passage_of(site, ends[track.key])} for track in found]
