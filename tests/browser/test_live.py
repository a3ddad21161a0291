"""The whole path: mote packets on a serial port, `motewatch run`, and the map in a browser."""

import json
import math
import re
import time
from urllib.parse import parse_qs, urlsplit

import numpy as np
from playwright.sync_api import expect
from scipy.spatial import KDTree
from support.service import serving
from support.station import Station
from support.waiting import wait_for

from motewatch import Detection

PERIOD, RADIUS = 0.5, 3.5
GRID = {str(1 + n): (n % 9 * 2.5, n // 9 * 2.5) for n in range(81)}


def write_site(folder, sensors):
    listed = ", ".join(f"{{id={json.dumps(n)}, x={x}, y={y}}}" for n, (x, y) in sensors.items())
    path = folder / "site.toml"
    path.write_text(
        f'name = "back yard"\nperiod = {PERIOD}\n'
        f"[sensors]\nradius = {RADIUS}\np_detect = 0.85\np_false = 0.01\nlist = [{listed}]\n"
    )
    return path


def simulate_walk():
    """Return a 20 s walk along a quarter circle, and what the sensors make of it."""
    random = np.random.default_rng(1)
    path = [(2 + 16 * math.sin(a), 18 - 16 * math.cos(a)) for a in np.linspace(0, math.pi / 2, 41)]
    detections = [
        Detection(scan * PERIOD, name)
        for scan, walker in enumerate(path)
        for name, place in GRID.items()
        if random.random() < (0.85 if math.dist(walker, place) < RADIUS else 0.01)
    ]
    return np.array(path), detections


def share_near(points, others, metres):
    return (KDTree(others).query(points)[0] < metres).mean() if len(points) and len(others) else 0


def test_a_walk_sent_by_motes_is_recorded_tracked_and_drawn(tab, tmp_path):
    path, detections = simulate_walk()
    site = write_site(tmp_path, GRID)
    with (
        Station(tmp_path) as station,
        serving("run", site, "--source", station.source, "--data", tmp_path / "data") as service,
    ):
        tab.page.goto(service.url)
        tab.says("#condition", "Live")
        tab.says("#no-tracks", "Nothing has been heard yet")
        assert not len(tab.painted("trails"))

        time.sleep(-time.time() % PERIOD)  # so that each burst falls in the middle of a scan
        station.play(detections)

        def walk_is_drawn():
            ink = tab.painted("trails")
            return share_near(path, ink, 1.5) > 0.8 and share_near(ink, path, 2.5) > 0.85

        tab.wait_until(walk_is_drawn, "the walk")
        wait_for(lambda: len(service.items("/detections")) >= len(detections), "every detection")
        recorded = sorted(row["sensor"] for row in service.items("/detections"))
        assert recorded == sorted(row.sensor for row in detections)

        def long_tracks():
            return [
                track for track in service.items("/tracks") if track["end"] - track["start"] > 15
            ]

        (track,) = wait_for(long_tracks, "a track of most of the walk")
        points = [(p["x"], p["y"]) for p in service.get(f"/tracks/{track['id']}")["points"]]
        assert share_near(points, path, 2) > 0.85
        tab.says("#tracks", f"Track {track['id']}")
        tab.open_tab("Health")
        tab.says("#sources", f"{len(detections)} detections")
        tab.assert_clean()


def test_the_page_tells_of_outages_and_comes_back_by_itself(tab, tmp_path):
    with Station(tmp_path) as station:
        site = write_site(tmp_path, GRID)
        command = ("run", site, "--source", station.source, "--data", tmp_path / "data")
        with serving(*command) as service:
            tab.page.goto(service.url)
            tab.says("#condition", "Live")
            station.unplug()
            tab.says("#condition", "No data")
            tab.says("#notice", re.compile(r"down for \d+ s"))
            tab.says("#no-tracks", "Unknown")
            station.plug()
            tab.says("#condition", "Live")
        tab.says("#condition", "Disconnected")
        tab.open_tab("Health")
        tab.says("#sources .state", "unknown")

        with serving(*command, port=urlsplit(service.url).port):
            tab.says("#condition", "Live")
            expect(tab.page.locator("#notice")).to_be_hidden()
            shown = tab.page.inner_text("#scan-time")
            expect(tab.page.locator("#scan-time")).not_to_have_text(shown)
    feeds = [urlsplit(url) for url in tab.addresses if url.startswith("ws:")]
    assert "after" in parse_qs(feeds[-1].query)
    assert not [error for error in tab.errors if error.startswith("uncaught")]


def test_a_sensor_named_like_markup_stays_text(tab, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    site = write_site(tmp_path, {name: (0, 0), "=1+1": (10, 10)})
    with serving("run", site, "--data", tmp_path / "data") as service:
        tab.page.goto(service.url)
        tab.says("#notice", "Waiting for the first scan")
        for text, place in ((name, (0, 0)), ("=1+1", (10, 10))):
            tab.point_at(*place)
            tab.says("#readout", f"Sensor {text} at")
        expect(tab.page.locator("main img, aside img")).to_have_count(0)
        tab.assert_clean()
