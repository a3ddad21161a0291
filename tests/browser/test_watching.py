"""Alerts, zone counts and sensor health in scenes that must be exact."""

import re

import numpy as np
from playwright.sync_api import expect

from browser.scripted import ScriptedService, listing, sensor
from motewatch_service.api.messages.sensors import SensorHealth
from motewatch_service.api.messages.zones import Event, Zone

MARKUP = "<img src=x>"


def blank(model, **fields):
    return model(**{n: None for n, f in model.model_fields.items() if f.is_required()} | fields)


def alert(number, withdrawn=False):
    fields = {"type": "entry", "reason": f"track {number} entered {MARKUP}", "alert": True}
    return blank(Event, id=str(number), time=number, withdrawn=withdrawn, **fields)


def health(name, state="ok", **fields):
    counts = dict.fromkeys(("detections", "received", "lost", "duplicates", "restarts"), 0)
    return blank(SensorHealth, id=name, known=state != "unknown", state=state, **counts | fields)


def test_a_flood_of_alerts_stays_calm_and_all_tabs_fit_a_phone(phone):
    held = []
    newest = {"/events": lambda query: listing(*held[::-1][: int(query["limit"])])}
    service = ScriptedService(phone, answers=newest)
    service.scan(0, snapshot=True)
    held.append(alert(0))
    service.scan(1, events=held)
    phone.says("#alert-announcer", f"Alert: Track 0 entered {MARKUP}.")
    for time in range(2, 102):
        held.extend(map(alert, range(len(held), len(held) + 5)))
        service.scan(time, events=held[-5:])
    held[-1] = alert(500, withdrawn=True)
    phone.says("#alert-bar", "99+ alerts")
    assert phone.page.title().startswith("(99+) ")
    assert sum("/events" in url for url in phone.addresses) < 40
    phone.page.locator("#alert-bar .tally").tap()
    expect(phone.page.locator("#alerts li")).to_have_count(100)
    phone.says("#alerts li:first-child", "Withdrawn: Track 500")
    phone.says("#alert-bar", "Track 499")
    assert phone.page.get_by_role("tablist").evaluate("e => e.scrollWidth <= e.clientWidth")
    phone.assert_accessible()
    phone.assert_clean()


def test_counts_are_withheld_in_an_outage_and_in_history(tab):
    fields = {"direction": "both", "alert": [], "schedule": [], "forward": 0, "backward": 0}
    fields |= {"polygon": [(5, 5), (30, 5), (30, 30)], "editable": True, "occupancy": 3}
    zones = [blank(Zone, name=name, no_data=name == "b", **fields) for name in "ab"]
    service = ScriptedService(tab, answers={"/zones": listing(*zones)})
    service.scan(0, snapshot=True)
    tab.open_tab("Zones")
    counts = tab.page.locator("#zone-list .state")
    expect(counts).to_have_text(["3 inside", "no data"])
    tab.wait_until(lambda: len(tab.painted_pixels("zone-labels")), "the labels")
    with_counts = len(tab.painted_pixels("zone-labels"))
    service.source.state = "silent"
    service.scan(1)
    tab.says("#zone-doubt", "unknown")
    expect(counts).to_have_text(["", ""])
    tab.wait_until(lambda: len(tab.painted_pixels("zone-labels")) < with_counts / 2, "bare names")
    tab.assert_clean()

    service.source.state = "up"
    service.open("?tab=zones&at=1")
    service.scan(2, snapshot=True)
    tab.says("#zone-doubt", "left out of history")
    expect(counts).to_have_text(["", ""])


def test_a_schematic_graph_offers_only_sets_of_sensors(tab):
    site = {"tracker": "graph", "layout": [(0, 0), (1, 0)], "edges": [("a", "b", False)]}
    ScriptedService(tab, [sensor("a"), sensor("b")], None, **site).scan(0, snapshot=True)
    tab.open_tab("Zones")
    tab.says("#panel", "No zones yet")
    expect(tab.page.locator("#panel button")).to_have_text(["Set of sensors"])
    tab.assert_clean()


def test_faults_have_shapes_and_a_click_gives_the_details(tab):
    places = {"fine": 5, MARKUP: 15, "=1+1": 25, "mute": 35}
    records = [
        health("fine", radius=4, last_heard=-30),
        health(MARKUP, "dead", loss=0.25, lost=5, received=15, p_false=0.012),
        health("=1+1", "stuck"),
        health("mute", "silent"),
    ]
    sensors = [sensor(name, x, 20, 2) for name, x in places.items()]
    ScriptedService(tab, sensors, answers={"/sensors": listing(*records)}).scan(0, snapshot=True)
    tab.says("#tab-health", "3")
    tab.wait_until(lambda: len(tab.painted_pixels("faults")), "the faults")
    x = tab.painted("faults")[:, 0]
    areas = [int((abs(x - place) < 2).sum()) for place in places.values()]
    assert areas[0] == 0
    assert min(np.diff(sorted(areas))) > 10
    tab.switch_layer("Learned ranges")
    tab.wait_until(lambda: len(tab.painted_pixels("learned")), "the learned range")
    np.testing.assert_allclose(np.hypot(*(tab.painted("learned") - (5, 20)).T), 4, atol=0.3)
    tab.page.mouse.click(*tab.pixel_at(15, 20))
    for text in (f"Sensor {MARKUP}", "dead", "25%, 5 of 20", "1.2% of scans"):
        tab.says("#sensor-details", text)
    tab.says("#sensor-list li:last-child", re.compile(r"Heard 3\d s ago · range 4\.0 m"))
    tab.assert_accessible()
    tab.assert_clean()


def test_ten_thousand_sensors_are_listed_problems_first_and_searched(tab):
    sensors = [sensor(f"s{n}", n % 100, n // 100, 1) for n in range(10_000)]
    records = [health(one.id, "stuck" if one.id == "s9000" else "ok") for one in sensors]
    answers = {"/sensors": listing(*records, health("stray", "unknown"))}
    ScriptedService(tab, sensors, (0, 0, 100, 100), answers).scan(0, snapshot=True)
    tab.open_tab("Health")
    tab.says("#sensor-health h2", "2 problems among 10,001")
    names = tab.page.locator("#sensor-list .name")
    assert names.all_inner_texts()[:3] == ["s9000", "stray", "s0"]
    assert names.count() == 100
    for search, found in (("S9876", "s9876"), ("unknown", "stray")):
        tab.page.get_by_label("Find sensors").fill(search)
        expect(names).to_have_text([found])
    tab.assert_clean()
