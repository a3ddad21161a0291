"""Zones, alerts and replays on the page, against a real service."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from support.service import serving
from support.waiting import wait_for

GRID = {f"s{n}": (n % 9 * 2.5, n // 9 * 2.5) for n in range(45)}
MARKUP = "<img src=x>"
# One person walks east along y = 5, and is seen by every sensor within 3.5 m.
WALK = "time,sensor\n" + "".join(
    f"{time},{name}\n"
    for time in range(21)
    for name, place in GRID.items()
    if math.dist((time, 5), place) < 3.5
)
DROP = """(body, [name, type, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name, { type }));
    body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yard")
    listed = ", ".join(f'{{id="{name}", x={x}, y={y}}}' for name, (x, y) in GRID.items())
    (folder / "site.toml").write_text(
        f'name = "yard"\n[sensors]\nradius = 3.5\np_detect = 0.9\np_false = 0.01\n'
        f"list = [{listed}]\n"
        f'[[zones]]\nname = "{MARKUP}"\npolygon = [[6, 1], [12, 1], [12, 9], [6, 9]]\n'
        'alert = ["entry", "exit"]\n'
        '[[zones]]\nname = "gate"\nline = [[15, 1], [15, 9]]\nalert = ["crossing"]\n'
    )
    with serving("run", folder / "site.toml", "--data", folder / "data") as service:
        yield service


@pytest.fixture
def page(tab, service):
    tab.page.on("dialog", lambda question: question.accept())
    tab.page.goto(service.url)
    tab.says("#site-name", "yard")
    return tab.page


def drop(page, name, text, kind="text/csv"):
    page.locator("body").evaluate(DROP, [name, kind, text])


def draw(tab, kind, corners):
    pixels = [tab.pixel_at(x, y) for x, y in corners]
    tab.press(kind)
    for pixel in pixels:
        tab.page.mouse.click(*pixel)
    tab.press("Done")


def zone_named(service, name):
    return next((zone for zone in service.items("/zones") if zone["name"] == name), None)


def test_an_area_is_drawn_given_rules_changed_and_deleted(tab, page, service):
    page.keyboard.press("z")
    tab.says("#zone-list", f"{MARKUP} Area in the site file · Alerts on entry, exit")
    expect(page.get_by_role("button", name="Edit")).to_have_count(0)
    corners = [(1, 1), (4, 1), (4, 4)]
    draw(tab, "Area", corners)
    page.get_by_label("Name").fill("gate")
    tab.press("Save the zone")
    tab.says(".failure", "Another zone has this name")
    page.get_by_label("Name").fill("=1+1/a?")
    page.get_by_label("On a stay of").check()
    page.get_by_label("Dwell, in seconds").fill("30")
    page.get_by_label("Occupancy limit").fill("0")
    tab.press("Add hours")
    page.get_by_label("Sun").uncheck()
    page.get_by_label("From").fill("22:30")
    tab.assert_accessible()
    tab.press("Save the zone")
    tab.says("#zone-list", "Alerts on a stay of 30 s · Mon Tue Wed Thu Fri Sat 22:30")
    saved = zone_named(service, "=1+1/a?")
    np.testing.assert_allclose(saved["polygon"], corners, atol=0.2)
    assert (saved["alert"], saved["dwell"], saved["max_occupancy"]) == (["dwell"], 30, 0)

    tab.press("Edit =1+1/a?")
    page.get_by_label("On entry").check()
    tab.press("Save the zone")
    tab.says("#zone-list", "Alerts on a stay of 30 s, entry")
    assert zone_named(service, "=1+1/a?")["schedule"] == saved["schedule"]
    tab.press("Edit =1+1/a?")
    tab.press("Delete")
    expect(page.locator("#zone-list li")).to_have_count(2)
    tab.assert_clean()


def test_a_tripwire_and_a_set_of_sensors_are_made(tab, page, service):
    tab.open_tab("Zones")
    draw(tab, "Tripwire", [(1, 1), (4, 1)])
    page.get_by_label("Name").fill("wire")
    page.get_by_label("Direction").select_option("forward")
    tab.says("select[aria-label=Direction]", "Forward ↓")
    tab.press("Save the zone")
    tab.says("#zone-list", "wire")

    def arrow_points_down():
        x, y = tab.painted("zones").T
        arrow = y[(abs(x - 2.5) < 0.3)] - 1
        return len(arrow) and arrow.min() < -1.5 * arrow.max() < 0

    wait_for(arrow_points_down, "the tripwire's arrow")

    tab.press("Set of sensors")
    page.mouse.click(*tab.pixel_at(2.55, 2.5))
    for name, told in (("nowhere", ".failure"), ("s3", ".chips")):
        page.get_by_label("Sensor to add").fill(name)
        page.get_by_label("Sensor to add").press("Enter")
        tab.says(told, name)
    page.get_by_label("Name").fill("room")
    tab.assert_accessible()
    tab.press("Save the zone")
    tab.says("#zone-list", "2 sensors")
    assert zone_named(service, "room")["sensors"] == ["s10", "s3"]
    assert zone_named(service, "wire")["direction"] == "forward"
    for name in ("room", "wire"):
        service.http.delete(f"{service.site_path}/zones/{name}").raise_for_status()
    tab.assert_clean()


def test_alerts_come_survive_a_reload_open_their_moment_and_are_acknowledged(tab, page, service):
    tab.open_tab("Replays")
    page.get_by_label("Speed").select_option("Fastest")
    drop(page, "walk.csv", WALK)
    tab.says("#alert-bar", "3 alerts")
    tab.says("#alert-announcer", re.compile("alert", re.IGNORECASE))
    tab.open_tab("Zones")
    tab.says("#zone-doubt", "left out of history")  # a finished replay opens at its start
    tab.press("Back to the latest")
    tab.says("#zone-list", re.compile(r"gate\s+→\S* 1\s+←\S* 0"))
    page.reload()
    expect(page).to_have_title(re.compile(r"^\(3\) "))
    run = tab.view["run"]
    entry, leaving, _ = service.items("/events", run=run, alert=True)

    page.keyboard.press("a")
    tab.says("#alerts", MARKUP)
    tab.assert_accessible()
    page.locator("#alerts .event").last.click()
    tab.says("#condition", "History")
    assert (float(tab.view["at"]), tab.view["track"]) == (entry["time"], entry["track"])
    row = page.locator("#selected .events li", has_text="Entry · Alert")
    row.get_by_role("button", name="Acknowledge").click()
    tab.says("#selected", "Entry · Acknowledged")
    tab.says("#alert-bar", "2 alerts")

    elsewhere = f"{service.site_path}/events/{leaving['id']}/acknowledge"
    service.http.post(elsewhere, params={"run": run}).raise_for_status()
    tab.says("#alert-bar", "1 alert")
    tab.open_tab("Alerts")
    tab.press("Acknowledge all")
    tab.says("#alerts", "No open alerts")
    assert not service.items("/events", run=run, alert=True, acknowledged=False)
    tab.press("All events")
    page.get_by_label("Type of event").select_option("Crossing")
    expect(page.locator("#alerts li")).to_have_text([re.compile("Crossing · Acknowledged")])
    assert not page.title().startswith("(")
    tab.assert_clean()


def test_a_chosen_file_is_played_steered_and_deleted_while_shown(tab, page, service):
    page.keyboard.press("r")
    truth = "time,target,x,y\n" + "".join(f"{time},a,{time},5\n" for time in range(21))
    for label, name, text in (("Trace or", f"{MARKUP}.csv", WALK), ("True pos", "t.csv", truth)):
        file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        page.get_by_label(label).set_input_files(file)
    page.get_by_label("Speed").select_option("4×")  # noqa: RUF001
    page.get_by_label("Loop").check()
    tab.press("Start the replay")
    tab.says("#replay-bar", re.compile(rf"{MARKUP}\.csv\s+Playing · [1-9]"))
    tab.switch_layer("Truth")
    tab.press("Pause the replay")
    tab.says("#condition", "Paused")
    tab.assert_accessible()
    page.get_by_label("Speed of the replay").select_option("1×")  # noqa: RUF001
    tab.press("Resume the replay")
    expect(page.locator("#condition")).to_have_text("Replay")
    run = tab.view["run"]
    wanted = {"speed": 1, "loop": True, "paused": False}.items()
    tab.wait_until(lambda: wanted <= service.get(f"/replays/{run}").items(), "the new speed")

    tab.press(f"Delete {MARKUP}.csv")
    expect(page.locator("#replay-list li", has_text=MARKUP)).to_have_count(0)
    tab.wait_until(lambda: run not in str(service.items("/replays")), "the run deleted")
    assert "run" not in tab.view
    tab.assert_clean()


def test_a_bad_file_is_refused_with_its_cause_and_a_picture_is_not_sent(tab, page):
    drop(page, "plan.png", "", "image/png")
    tab.says("#toast", "floor plan")
    tab.press("Layers")
    tab.press("Add a floor plan…")
    drop(page, "walk.csv", WALK)
    tab.press("Close")
    tab.assert_clean()
    drop(page, "bad.csv", "time,sensor\n1,s1\nsoon,s2\n")
    tab.says("#replay-form .failure", re.compile(r"bad\.csv.*3.*soon", re.IGNORECASE))
    assert [url for url in tab.addresses if "walk.csv" in url or "plan.png" in url] == []
    assert "run" not in tab.view
