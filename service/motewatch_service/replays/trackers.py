"""The trackers that a site's replays can choose from."""

import logging
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import get_args

from motewatch.errors import InputError
from motewatch.site import Site, TrackerName, load_site
from motewatch.tracking import check_trackable

log = logging.getLogger(__name__)


class TrackerChoice:
    """A tracker changes the sensors' defaults, so the site is read again from its `file`.

    On a machine without the file, `others` are the site as it was read for other trackers.
    """

    def __init__(self, site: Site, file: Path | None = None, others: Iterable[Site] = ()) -> None:
        self.site, self._file = site, file
        self._sites = {one.tracker: one for one in (site, *others)}

    @cached_property
    def names(self) -> list[TrackerName]:
        return [name for name in get_args(TrackerName) if not self.why_unfit(name)]

    def why_unfit(self, tracker: TrackerName) -> str | None:
        sensors = self.site.sensors
        try:
            check_trackable(self._renamed(tracker))
        except InputError as error:
            return error.cause
        if tracker == "corridor" and len({(s.x, s.y) for s in sensors}) < len(sensors):
            return "the corridor tracker needs a place of its own for every sensor"
        return None

    def site_for(self, tracker: TrackerName | None) -> Site:
        """Return the site as `load_site` gives it for a tracker. None is the site's own."""
        tracker = tracker or self.site.tracker
        if tracker not in self._sites:
            self._sites[tracker] = self._read_again(tracker) or self._renamed(tracker)
        return self._sites[tracker]

    def _renamed(self, tracker: TrackerName) -> Site:
        return self.site.model_copy(update={"tracker": tracker})

    def _read_again(self, tracker: TrackerName) -> Site | None:
        if self._file is None:
            return None
        try:
            if _layout(site := load_site(self._file, tracker=tracker)) == _layout(self.site):
                return self.site.model_copy(update={"tracker": tracker, "sensors": site.sensors})
            cause = f"{self._file} has changed"
        except InputError as error:
            cause = str(error)
        log.warning("%s gets the sensors' defaults for %s: %s", tracker, self.site.tracker, cause)
        return None


def _layout(site: Site) -> list[object]:
    return [(s.id, s.x, s.y, s.radius, s.polygon, s.reporting) for s in site.sensors]
