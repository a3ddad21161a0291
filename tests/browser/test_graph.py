"""What the page draws of a graph, for exact feed messages."""

import numpy as np
from playwright.sync_api import expect

from browser.scripted import ScriptedService, sensor, visits

HALL = "<b>hall</b>"
ROOMS = {"porch": (0, 0), HALL: (20, 0), "stairs": (40, 0), "attic": (40, 20)}
EDGES = [("porch", HALL, False), (HALL, "stairs", False), ("stairs", "attic", True)]


def is_inked(points, x, y, metres):
    return (np.hypot(*(points - (x, y)).T) < metres).any()


def test_edges_are_drawn_a_gap_is_not_and_two_at_one_sensor_both_show(tab):
    sensors = [sensor(name, *place) for name, place in ROOMS.items()]
    service = ScriptedService(tab, sensors, (0, 0, 40, 20), tracker="graph", edges=EDGES)
    walk = visits("<i>/a", ["porch", HALL, None, "stairs", "attic"], end=9)
    service.scan(9, walk, visits("b", ["attic"], end=9), fired=[HALL], snapshot=True)
    tab.says("#tracks", "Track <i>/a")
    tab.wait_until(lambda: len(tab.painted("trails")), "a trail")
    trail, solid = tab.painted("trails"), tab.painted("markers", 250)
    assert [is_inked(trail, *at, 0.5) for at in [(10, 0), (30, 0), (40, 10)]] == [True, False, True]
    assert is_inked(solid, 39.2, 20, 0.1)
    assert is_inked(solid, 40.8, 20, 0.1)
    assert is_inked(tab.painted("activity"), 20.7, 0, 0.1)
    expect(tab.page.locator("#schematic")).to_be_hidden()
    tab.assert_clean()


def test_a_layout_is_never_given_in_metres(tab):
    layout = [(x / 20, y / 20) for x, y in ROOMS.values()]
    sensors = [sensor(name) for name in ROOMS]
    service = ScriptedService(tab, sensors, None, tracker="graph", edges=EDGES, layout=layout)
    service.scan(9, visits("a", [HALL], end=9), fired=[HALL], snapshot=True)
    expect(tab.page.locator("#tracks .place")).to_have_text(HALL)
    tab.wait_until(lambda: len(tab.painted_pixels("activity")), "the sensor that is on")
    x, y = tab.painted_pixels("activity").mean(axis=0).tolist()
    tab.page.mouse.move(x, y)
    expect(tab.page.locator("#readout")).to_have_text(f"Sensor {HALL}")
    tab.page.mouse.move(x, y - 60)
    expect(tab.page.locator("#readout")).to_be_hidden()
    # The edge to the porch is there, and no grid is.
    edges = tab.painted_pixels("edges")
    assert is_inked(edges, x - 80, y, 2)
    expect(tab.page.locator("canvas.grid")).to_have_count(0)
    tab.assert_clean()
