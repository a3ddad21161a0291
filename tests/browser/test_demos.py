"""The demos of the disk, graph and corridor trackers, live and in a browser."""

import re

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect
from support.service import serving


@pytest.mark.parametrize("name", ["occam", "particle"])
def test_the_demo_draws_its_walkers_along_their_polylines(tab, name):
    with serving("demo", name) as service:
        tab.page.goto(service.url)
        tab.says("#site-facts", name)
        tab.says("#condition", "Live")
        tab.says("#tracks", re.compile(r"\d m/s · \d+°"))
        tab.wait_until(lambda: len(tab.painted("trails")), "a trail")
        drawn = shapely.points(tab.painted("trails"))
        tracks = [service.get(f"/tracks/{track['id']}") for track in service.items("/tracks")]
        paths = [[(point["x"], point["y"]) for point in track["points"]] for track in tracks]
        lines = shapely.MultiLineString([path for path in paths if len(path) > 1])
        assert len(lines.geoms) >= 2
        # What was drawn may have been revised a little since.
        assert np.median(shapely.distance(drawn, lines)) < 0.7
        tab.assert_clean()


def test_the_graph_demo_names_rooms_and_shows_no_metres(tab):
    with serving("demo", "graph") as service:
        tab.page.goto(service.url)
        tab.says("#track-count", "2 targets")
        rooms = "|".join(sensor["id"] for sensor in service.get("")["sensors"])
        expect(tab.page.locator("#tracks .place")).to_have_text([re.compile(f"^({rooms})$")] * 2)
        expect(tab.page.locator("#schematic")).to_be_visible()
        tab.wait_until(lambda: len(tab.painted_pixels("markers")), "the people")
        tab.assert_clean()


def test_the_corridor_demo_lists_passages_in_both_directions(tab):
    with serving("demo", "corridor") as service:
        tab.page.goto(service.url)
        for direction in ("forward", "backward"):
            tab.says("#tracks", re.compile(rf"{direction} · \d\.\d m/s\s+\d+ → \d+\s+[\d.]+ s"))
        tab.assert_clean()
