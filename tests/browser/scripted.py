"""A stand-in for the service inside the browser, for scenes that must be exact."""

from pathlib import Path

import motewatch_service
from browser.driving import MapPage
from motewatch import TrackPoint
from motewatch_service.api.messages.feed import FeedSnapshot, FeedStatus, FeedUpdate, TrackChange
from motewatch_service.api.messages.sites import SensorDescription, SiteDescription
from motewatch_service.api.messages.status import RunStatus, Source, TrackerCounts
from motewatch_service.api.messages.tracks import Point

STATIC = Path(motewatch_service.__file__).parent / "api" / "static"
# Under a prefix, as behind a proxy. Every request is answered inside the browser.
ADDRESS = "http://localhost/behind/a/proxy/"


def sensor(name, x=None, y=None, radius=None, polygon=None):
    return SensorDescription(id=name, x=x, y=y, radius=radius, polygon=polygon)


def change(name, path, *, end, state="confirmed", final_count=0, sigma=1.0, step=1):
    """Return a change whose points are `step` seconds apart and stop at the time `end`."""
    points = [
        Point(time=time, x=x, y=y, vx=1.2, vy=0, sigma=sigma, sensor=None)
        for time, (x, y) in zip(
            range(end - step * (len(path) - 1), end + 1, step), path, strict=True
        )
    ]
    return TrackChange(
        id=name,
        state=state,
        confidence=0.97,
        points=points,
        final_count=final_count,
        merged_into=None,
    )


def visits(name, sensors, *, end):
    """Return a change to a track on a graph, with a point a scan, and none for a None."""
    points = [
        TrackPoint(time, sensor=sensor)._asdict()
        for time, sensor in enumerate(sensors, end + 1 - len(sensors))
        if sensor
    ]
    fields = {"state": "confirmed", "confidence": 1, "final_count": len(points)}
    return TrackChange(id=name, points=points, merged_into=None, **fields)


class ScriptedService:
    def __init__(self, tab: MapPage, sensors=(), bounds=(0, 0, 40, 40), **site) -> None:
        assert (STATIC / "index.html").exists(), "the map is not built; run `make map`"
        self.tab, self.socket, self.advice = tab, None, []
        self.site = SiteDescription(
            name="yard",
            period=1,
            run="live",
            bounds=bounds,
            sensors=sensors,
            **{"tracker": "mcmcda"} | site,
        )
        self.source = Source(
            name="serial@/dev/ttyUSB0:telosb",
            state="up",
            since=-40,
            cause="",
            last_frame=0,
            frames=90,
            bad_frames=0,
            ignored_frames=0,
            heartbeats=10,
            detections=80,
            dropped=0,
        )
        tab.page.route("**/*", self._answer)
        tab.page.route_web_socket("**/feed*", lambda socket: setattr(self, "socket", socket))
        tab.page.goto(ADDRESS)
        tab.wait_until(lambda: self.socket, "a wish to connect")

    def _answer(self, route) -> None:
        path = route.request.url.removeprefix(ADDRESS).partition("?")[0]
        if path == "api/v1/sites":
            route.fulfill(json={"items": [self.site.model_dump()], "next": None})
        elif path == "api/v1/sites/yard":
            route.fulfill(json=self.site.model_dump())
        elif path.startswith("api/"):
            route.fulfill(status=404, json={"detail": "there is no such site"})
        else:
            route.fulfill(path=STATIC / (path or "index.html"))

    def scan(self, time, *tracks, fired=(), reports=(), degraded=False, snapshot=False) -> None:
        fields = {"tracks": tracks, "fired": fired, "reports": reports, "degraded": degraded}
        fields |= {"run": "live", "cursor": f"{time}-0", "time": time}
        status = RunStatus(
            site="yard",
            run="live",
            state="running",
            time=time,
            now=time,
            tracking=True,
            degraded=degraded,
            counts=TrackerCounts(late=0, too_late=0, unknown=0, dropped=0, impossible=0),
            advice=self.advice,
            sources=[self.source],
        )
        scan = FeedSnapshot(**fields, status=status) if snapshot else FeedUpdate(**fields)
        for message in (scan, FeedStatus(status=status)):
            self.socket.send(message.model_dump_json())
