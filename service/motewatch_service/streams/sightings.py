"""What is known of a source between its reports."""

from collections.abc import Mapping
from typing import NamedTuple

from motewatch.site import Site
from motewatch_gateway.stream import Batch, Link

HTTP_SOURCE = "http"
# Sources report every second, so a shorter gap says nothing about them.
MIN_GAP_SECONDS = 3.0


def clock_timeout(site: Site) -> float:
    return max(site.gateway.silence_timeout, MIN_GAP_SECONDS)


class Sighting(NamedTuple):
    """A source's latest report."""

    link: Link
    clock: float
    stopped: bool

    def gone(self, now: float, timeout: float) -> bool:
        return self.stopped or now - self.clock > timeout

    def link_at(self, now: float, timeout: float) -> Link:
        """Return the link as it is at `now`: down, if whatever reported it has gone."""
        if not self.gone(now, timeout):
            return self.link
        since = self.clock if self.link.state == "up" else self.link.since
        cause = "its gateway has stopped" if self.stopped else "its gateway is silent"
        return self.link._replace(state="down", since=since, cause=cause)


def sighting_in(batch: Batch) -> Sighting | None:
    if batch.link is None or batch.clock is None:
        return None
    return Sighting(batch.link, batch.clock, batch.last)


def replaced_by(
    source: str, now: float, sightings: Mapping[str, Sighting], timeout: float
) -> list[str]:
    """Return the sources that a new one stands in for: those whose gateway has gone.

    Otherwise a port that changed its name would count as an outage for ever.
    """
    if source in sightings or source == HTTP_SOURCE:
        return []
    return [
        name for name, seen in sightings.items() if name != HTTP_SOURCE and seen.gone(now, timeout)
    ]
