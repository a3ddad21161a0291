"""The dashboard in Chromium, fed made-up walkers: its script time per frame, and its heap."""

import asyncio
import json
import math
import shutil
import socket
import threading
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import uvicorn
from fastapi import FastAPI, WebSocket, WebSocketDisconnect

from benchmarks.memory import DAY_SCANS, HOUR_SCANS
from benchmarks.report import Figure, print_figures
from benchmarks.targets import Target
from motewatch.simulate import grid_site
from motewatch_service.api.description import describe
from motewatch_service.api.messages.sites import SiteSummary
from motewatch_service.api.pages import add_pages

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

SCRIPT_MS_PER_FRAME = Target(16, 4)
DAY_TO_HOUR_HEAP_RATIO = Target(1.2, 1.0)

_SPACING_METRES, _RADIUS_METRES = 5, 7.5
_LIFE_SCANS, _REVISED_SCANS = 300, 10
_MARK_FRAMES = "(function mark() { console.timeStamp('frame'); requestAnimationFrame(mark); })()"


class _Walkers:
    """A square of sensors, and walkers who go round in circles and are replaced in turn."""

    def __init__(self, side: int, count: int) -> None:
        self._count = count
        self._random = np.random.default_rng(1)
        self._centres = self._random.uniform(15, side * _SPACING_METRES - 20, (count, 2)).tolist()
        figures = {"radius": _RADIUS_METRES, "p_detect": 0.7, "p_false": 0.05}
        self._site = grid_site("yard", side, side, _SPACING_METRES, **figures)
        self._ids = np.array([sensor.id for sensor in self._site.sensors])
        self._places = np.array([(sensor.x, sensor.y) for sensor in self._site.sensors])
        self.scan = _LIFE_SCANS
        self.last_scan: float = self.scan  # the feed waits here
        self.pause_seconds = 0.0

    def site(self) -> dict[str, Any]:
        """The service's own description, so that it has whatever the page expects."""
        summary = SiteSummary(name="yard", tracker="mcmcda", period=1, run="replay")
        return describe(self._site, summary, []).model_dump(mode="json")

    def status(self) -> dict[str, Any]:
        run = {"run": "replay", "state": "running", "time": self.scan, "now": self.scan}
        return run | {"tracking": True, "degraded": False, "advice": [], "sources": []}

    def message(self, kind: str) -> dict[str, Any]:
        reach = _LIFE_SCANS if kind == "snapshot" else _REVISED_SCANS
        tracks = [self._track(walker, reach) for walker in range(self._count)]
        chances = np.full(len(self._places), 0.05)
        for track in tracks:
            head = track["points"][-1]
            chances[np.hypot(*(self._places - (head["x"], head["y"])).T) < _RADIUS_METRES] = 0.7
        fired = self._ids[self._random.random(len(chances)) < chances].tolist()
        scan = {"type": kind, "cursor": f"{self.scan}-0", "time": self.scan, "tracks": tracks}
        return scan | {"fired": fired, "reports": [], "truth": [], "events": [], "degraded": False}

    def _track(self, walker: int, reach: int) -> dict[str, Any]:
        generation, age = divmod(self.scan + walker * _LIFE_SCANS // self._count, _LIFE_SCANS)
        (x, y), points = self._centres[walker], []
        for time in range(self.scan - min(age, reach), self.scan + 1):
            cosine, sine = math.cos(walker + time / 12), math.sin(walker + time / 12)
            place = {"time": time, "x": x + 15 * cosine, "y": y + 15 * sine, "sensor": None}
            points.append(place | {"vx": -1.25 * sine, "vy": 1.25 * cosine, "sigma": 1})
        return {
            "id": str(generation * self._count + walker),
            "state": "ended" if age == _LIFE_SCANS - 1 else "confirmed",
            "confidence": 1,
            "points": points,
            "final_count": max(0, len(points) - _REVISED_SCANS),
            "passage": None,
        }


def measure_browser(quick: bool) -> None:
    from playwright.sync_api import sync_playwright

    seconds, hour, day = (2, 50, 200) if quick else (15, HOUR_SCANS, DAY_SCANS)
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("google-chrome")
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        figures = []
        for case, query in (("", ""), (", with the likelihood", "?layers=likelihood")):
            frames = _script_ms_of_frames(browser, query, seconds)
            name = f"10,000 sensors and 200 tracks{case}"
            figures += [
                Figure(f"{name}: script ms per frame", frames.mean(), SCRIPT_MS_PER_FRAME),
                Figure(f"{name}: its 99th percentile", float(np.percentile(frames, 99))),
                Figure(f"{name}: frames a second", len(frames) / seconds, decimals=0),
            ]
        early, late = _heap_megabytes(browser, [hour, day])
    figures += [
        Figure(f"144 sensors and 5 tracks: heap after {hour:,} scans, MB", early),
        Figure(f"144 sensors and 5 tracks: heap after {day:,} scans, MB", late),
        Figure("The later over the earlier", late / early, DAY_TO_HOUR_HEAP_RATIO, 3),
    ]
    print_figures("The dashboard, in Chromium without a GPU; script time is CPU time", figures)


def _script_ms_of_frames(browser: "Browser", query: str, seconds: float) -> np.ndarray:
    """Count all script between one frame and the next: the feed and the panel too."""
    walkers = _Walkers(side=100, count=200)
    walkers.last_scan, walkers.pause_seconds = math.inf, 1
    with _showing(browser, walkers, query) as page:
        page.wait_for_timeout(1000 * min(seconds, 5))  # the script compiler warms up
        page.evaluate(_MARK_FRAMES)
        browser.start_tracing(page=page, categories=["devtools.timeline", "v8.execute"])
        page.wait_for_timeout(1000 * seconds)
        events = json.loads(browser.stop_tracing())["traceEvents"]
    marks = sorted((e for e in events if e["name"] == "TimeStamp"), key=lambda e: e["ts"])
    starts, thread = [mark["ts"] for mark in marks], (marks[0]["pid"], marks[0]["tid"])
    spent, counted_until = np.zeros(len(starts) + 1), 0
    for event in sorted(events, key=lambda e: e["ts"]):
        is_script = event["name"] in ("FunctionCall", "RunMicrotasks") and "tdur" in event
        if is_script and (event["pid"], event["tid"]) == thread and event["ts"] >= counted_until:
            spent[bisect(starts, event["ts"])] += event["tdur"] / 1000
            counted_until = event["ts"] + event["dur"]
    return spent[1:-1]


def _heap_megabytes(browser: "Browser", stops: list[int]) -> list[float]:
    walkers, sizes = _Walkers(side=12, count=5), []
    first = walkers.scan
    with _showing(browser, walkers, "") as page:
        devtools = page.context.new_cdp_session(page)
        for stop in stops:
            walkers.last_scan = first + stop
            page.get_by_text(f"t = {first + stop} s").wait_for(timeout=1_800_000)
            devtools.send("HeapProfiler.collectGarbage")
            sizes.append(devtools.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
    return sizes


@contextmanager
def _showing(browser: "Browser", walkers: _Walkers, query: str) -> Iterator["Page"]:
    # A ping would wait behind the flood of scans, and time out.
    config = uvicorn.Config(_service(walkers), log_level="error", ws_ping_interval=None)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                page.goto(f"http://127.0.0.1:{listener.getsockname()[1]}/{query}")
                page.locator("#tracks li").first.wait_for()
                yield page
        finally:
            server.should_exit = True
            thread.join()


def _service(walkers: _Walkers) -> FastAPI:
    app, site = FastAPI(), walkers.site()
    app.get("/api/v1/sites")(lambda: {"items": [site | {"sensors": []}], "next": None})
    app.get("/api/v1/session")(lambda: {"signed_in": False})
    app.get("/api/v1/sites/yard")(lambda: site)
    counts = dict.fromkeys(("detections", "tracks", "targets", "alerts"), (1, 2) * 100)
    times = {"first": 0, "last": 0, "start": 0, "step": 18}
    app.get("/api/v1/sites/yard/activity")(lambda: times | counts)
    app.get("/api/v1/sites/yard/{other}")(lambda: {"items": [], "next": None})

    @app.websocket("/api/v1/sites/yard/feed")
    async def feed(client: WebSocket) -> None:
        await client.accept()
        with suppress(WebSocketDisconnect):
            await client.send_json(walkers.message("snapshot") | {"status": walkers.status()})
            while True:
                if walkers.scan < walkers.last_scan:
                    walkers.scan += 1
                    await client.send_json(walkers.message("update"))
                    await asyncio.sleep(walkers.pause_seconds)
                else:
                    await client.send_json({"type": "status", "status": walkers.status()})
                    await asyncio.sleep(0.2)

    add_pages(app)
    return app
