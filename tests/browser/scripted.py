"""A stand-in for the service inside the browser, for scenes that must be exact."""

from pathlib import Path
from urllib.parse import parse_qsl, unquote

from pydantic_core import to_jsonable_python

import motewatch_service
from browser.driving import MapPage
from motewatch import TrackPoint
from motewatch_service.api.access.headers import safety_headers
from motewatch_service.api.messages.feed import FeedSnapshot, FeedStatus, FeedUpdate, TrackChange
from motewatch_service.api.messages.overview import Activity, Stretch
from motewatch_service.api.messages.sites import Plan, SensorDescription, SiteDescription
from motewatch_service.api.messages.status import RunStatus, Source, TrackerCounts
from motewatch_service.api.messages.tracks import Point

STATIC = Path(motewatch_service.__file__).parent / "api" / "static"
# Under a prefix, as behind a proxy. Every request is answered inside the browser.
ADDRESS = "http://localhost/behind/a/proxy/"
POLICY = safety_headers()
# This service speaks only when told to, so on a busy machine the page would hang up after its
# SILENCE_MS, and miss the scan that is sent meanwhile.
_PATIENCE = """{
    const later = setTimeout;
    window.setTimeout = (job, ms, ...rest) => later(job, ms === 6000 ? 1e9 : ms, ...rest);
}"""


def listing(*items):
    return {"run": "live", "items": to_jsonable_python(items), "next": None}


def activity(first=None, last=None, **counts):
    """Return the activity of a run from `first` to `last`, a second at a step."""
    none = [] if first is None else [0] * (last - first)
    counts = dict.fromkeys(("detections", "tracks", "targets", "alerts"), none) | counts
    step = None if first is None else 1
    return Activity(run="live", first=first, last=last, start=first, step=step, **counts)


def stretch(query, *tracks, bits=(), held=(), outages=()):
    """Return what was asked for of a history. Each track is a change, and goes whole."""
    start, end = float(query["from"]), float(query["to"])
    pieces = [
        dict(track) | {"start": track.points[0].time, "end": track.points[-1].time}
        for track in tracks
    ]
    bits = [bit for bit in bits if start <= bit[0] < end]
    rest = {"complete": True, "held": held, "reports": (), "truth": (), "outages": outages}
    return Stretch(run="live", start=start, end=end, tracks=pieces, bits=bits, **rest)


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
    def __init__(
        self, tab: MapPage, sensors=(), bounds=(0, 0, 40, 40), answers=None, files=None, **site
    ) -> None:
        assert (STATIC / "index.html").exists(), "the map is not built; run `make map`"
        self.tab, self.socket, self.advice = tab, None, []
        self.site = SiteDescription(
            name="yard",
            period=1,
            run="live",
            bounds=bounds,
            sensor_count=len(sensors),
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
            duplicates=0,
            hint="",
        )
        self.sites = [self.site]
        # By route under a site: a message, or a function from the query to one.
        self.answers = {
            "/plan": Plan(image=None, anchors=None),
            "/replays": listing(),
            "/zones": listing(),
            "/events": listing(),
            "/sensors": listing(),
            "/tracks": listing(),
            "/detections": listing(),
            "/outages": listing(),
            "/activity": activity(),
            "/stretch": stretch,
        } | (answers or {})
        # By first folder beside the page: a function from the path to the bytes.
        self.files = files or {}
        tab.page.add_init_script(_PATIENCE)
        tab.page.route("**/*", self._answer)
        tab.page.route_web_socket("**/feed*", lambda socket: setattr(self, "socket", socket))
        self.open()

    def _answer(self, route) -> None:
        path, _, query = route.request.url.removeprefix(ADDRESS).partition("?")
        if path == "api/v1/sites":
            route.fulfill(json=listing(*self.sites))
        elif path == "api/v1/session":
            route.fulfill(json={"name": "local user", "kind": "admin", "signed_in": False})
        elif not path.startswith("api/"):
            if (file := self.files.get(path.partition("/")[0])) is not None:
                route.fulfill(body=file(path))
            else:
                route.fulfill(path=STATIC / (path or "index.html"), headers=POLICY)
        else:
            name, slash, rest = unquote(path.removeprefix("api/v1/sites/")).partition("/")
            site = next((site for site in self.sites if site.name == name), None)
            answer = self.answers.get(slash + rest) if site and rest else site
            if answer is None:
                route.fulfill(status=404, json={"detail": "there is no such site or route"})
            else:
                answer = answer(dict(parse_qsl(query))) if callable(answer) else answer
                route.fulfill(json=to_jsonable_python(answer))

    def open(self, query="") -> None:
        """Load the page, and wait until it listens to the feed."""
        self.reconnecting(lambda: self.tab.page.goto(ADDRESS + query))

    def reconnecting(self, action) -> None:
        self.socket = None
        action()
        self.tab.wait_until(lambda: self.socket, "a wish to connect")

    def scan(
        self, time, *tracks, fired=(), reports=(), degraded=False, snapshot=False, **more
    ) -> None:
        fields = {"tracks": tracks, "fired": fired, "reports": reports, "degraded": degraded}
        fields |= {"run": "live", "cursor": f"{time}-0", "time": time} | more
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
