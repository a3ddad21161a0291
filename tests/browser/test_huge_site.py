"""A site of more sensors than the page holds at once, cut into regions, in a real service."""

import math
import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from support.service import READY_SECONDS, serving
from support.waiting import wait_for

SIDE, SPACING, RADIUS = 150, 4, 6
MIDDLE = (SIDE - 1) * SPACING / 2
# Each walks east at 1 m/s: three near the south-west corner, and two far from them.
STARTS = (80, 80), (80, 110), (100, 140), (450, 100), (400, 500)


def trace_rows():
    for time in range(100):
        for x, y in ((x + time, y) for x, y in STARTS):
            for i in range(x // SPACING - 2, x // SPACING + 3):
                for j in range(y // SPACING - 2, y // SPACING + 3):
                    if math.dist((x, y), (SPACING * i, SPACING * j)) < RADIUS:
                        yield f"{time},{i}-{j}\n"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its replay is paused with all five in sight."""
    folder = tmp_path_factory.mktemp("plain")
    rows = (f"{i}-{j},{SPACING * i},{SPACING * j}\n" for i in range(SIDE) for j in range(SIDE))
    (folder / "sensors.csv").write_text("id,x,y\n" + "".join(rows))
    (folder / "trace.csv").write_text("time,sensor\n" + "".join(trace_rows()))
    (folder / "site.toml").write_text(
        f'name = "plain"\n[sensors]\nfile = "sensors.csv"\nradius = {RADIUS}\n'
        "p_detect = 0.95\np_false = 0.001\n[regions]\ngrid = [2, 1]\n"
    )
    with serving("run", folder / "site.toml", "--data", folder / "data") as one:
        trace, replays = (folder / "trace.csv").read_bytes(), f"{one.site_path}/replays"
        one.run = one.http.post(replays, params={"speed": 2}, content=trace).json()["run"]
        # By what has been sent, since the tracker may be far behind on a busy machine.
        wait_for(lambda: one.get("/detections", run=one.run, **{"from": 12})["items"], "12 s")
        one.http.patch(f"{replays}/{one.run}", json={"paused": True}).raise_for_status()
        wait_for(lambda: len(one.items("/snapshot", run=one.run)) == 5, "five", READY_SECONDS)
        yield one


def test_the_page_holds_only_what_is_around_its_view(tab, service):
    tab.page.goto(f"{service.url}/?run={service.run}")
    tab.says("#site-facts", "22,500 sensors")
    tab.says("#track-count", "5 targets in view")
    tab.says("#no-tracks", "Zoom in")
    dots = tab.painted("crowd")
    assert set((dots[:, 1] / 10).round() * 10) == {y for _, y in STARTS}
    x, y = tab.painted("regions").T
    inner = x[(x > 20) & (x < 570) & (y > 20) & (y < 570)]
    assert inner == pytest.approx(np.full_like(inner, MIDDLE), abs=3)
    assert len(inner)
    tab.assert_accessible()

    tab.page.mouse.click(*tab.pixel_at(*dots[abs(dots[:, 1] - 110) < 5].mean(0)))
    expect(tab.page.locator("#tracks li[data-phase=present]")).to_have_count(3)
    tab.says("#track-count", "3 targets in view")
    tab.says("#selected", "Confirmed")
    feeds = [dict(parse_qsl(urlsplit(url).query)) for url in tab.addresses if "/feed" in url]
    assert all("bbox" in query for query in feeds)
    assert 100 < service.get("", bbox=feeds[-1]["bbox"])["sensor_count"] < 10_000
    tab.wait_until(lambda: len(tab.painted_pixels("detections")), "the sensors that fire")

    tab.open_tab("Health")
    tab.says("#sensor-health", "nearby")
    tab.page.get_by_label("Find sensors").fill("102-125")
    tab.page.keyboard.press("Enter")
    tab.says("#sensor-details", re.compile(r"Detections\s*[1-9]"))
    tab.open_tab("Tracks")
    tab.says("#track-count", "1 target in view")

    tab.page.get_by_label("Go to time").fill("8")
    tab.page.keyboard.press("Enter")
    tab.says("#scan-time", "t = 8 s")
    tab.says("#track-count", "1 target in view")
    tab.page.locator("#map").press("0")
    tab.says("#track-count", "5 targets in view")
    tab.says("#no-tracks", "At t = 8 s")
    tab.assert_clean()
