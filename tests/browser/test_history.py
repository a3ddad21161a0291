"""Playback and the History tab, on a finished replay in a real service."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from support.service import READY_SECONDS, motewatch, serving
from support.waiting import wait_for

import motewatch_service

FIELD = Path(motewatch_service.__file__).parent / "examples" / "field" / "site.toml"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    trace = folder / "trace.csv"
    scene = ("--duration", 150, "--targets", 6, "--initial-targets", 4, "--seed", 1)
    assert motewatch("simulate", FIELD, "-o", trace, *scene).returncode == 0
    with serving("run", FIELD, "--replay", trace, "--speed", 0, "--data", folder / "data") as one:
        wait_for(lambda: one.items("/replays")[0]["state"] == "finished", "the replay's end", 120)
        yield one


def lists(tab, tracks):
    names = [f"Track {track['id']}" for track in tracks]
    expect(tab.page.locator("#results .name")).to_have_text(names)


def test_a_finished_replay_opens_at_its_start_and_plays_what_the_api_says(tab, service):
    tab.page.goto(service.url)
    tab.says("#condition", "History")
    assert abs(float(tab.view["at"]) - service.get("/activity")["first"]) <= 0.5

    tab.page.get_by_label("Go to time").fill("60")
    tab.page.keyboard.press("Enter")
    tab.says("#scan-time", "t = 60 s")
    targets = service.items("/snapshot", at=60)
    assert len(targets) >= 2
    tab.says("#track-count", f"{len(targets)} targets then")
    for target in targets:
        tab.says("#tracks", f"{target['x']:.1f}, {target['y']:.1f}".replace("-", "\N{MINUS SIGN}"))
    tab.wait_until(lambda: len(tab.painted_pixels("trails")), "trails")

    tab.page.get_by_label("Playback speed").select_option("64")
    tab.press("Play")
    tab.says("#scan-time", f"t = {service.get('/activity')['last']:.0f} s")
    expect(tab.page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    tab.assert_clean()


def test_a_search_pages_narrows_opens_a_track_and_exports_it(tab, service):
    tab.page.goto(service.url + "/?tab=history")
    everyone = service.items("/tracks", order="newest")
    assert len(everyone) > 10
    lists(tab, everyone[:10])
    tab.press("Next")
    lists(tab, everyone[10:20])

    zone = tab.page.get_by_role("combobox", name="Zone")
    zone.select_option("Store")
    lists(tab, service.items("/tracks", zone="Store", order="newest")[:10])
    tab.says("#counts", "Entries or crossings")
    zone.select_option("Anywhere")
    tab.page.get_by_label("At least").fill("20")
    tab.page.get_by_label("From").fill("40")
    tab.press("Pick a box")
    for corner in [tab.pixel_at(30, 5), tab.pixel_at(5, 25)]:
        tab.page.mouse.click(*corner)
    tab.wait_until(lambda: "bbox" in tab.view, "the box in the address")
    box = np.array(tab.view["bbox"].split(","), float)
    assert np.allclose(box, [5, 5, 30, 25], atol=0.5)
    query = {"from": 40, "min_duration": 20, "bbox": tab.view["bbox"], "order": "newest"}
    found = service.items("/tracks", **query)
    assert 0 < len(found) < 10
    tab.page.reload()
    lists(tab, found)

    tab.page.locator("#results li button").first.click()
    assert tab.view["track"] == found[0]["id"]
    assert float(tab.view["at"]) == max(40, found[0]["start"])
    files = {}
    for label in ("CSV", "GeoJSON", "MF-JSON", "Detections"):
        with tab.page.expect_download() as download:
            tab.page.get_by_role("link", name=label, exact=True).click()
        files[label] = download.value.path().read_text()
    exported = {row["track"] for row in csv.DictReader(files["CSV"].splitlines())}
    assert exported == {track["id"] for track in found}
    for label in ("GeoJSON", "MF-JSON"):
        assert len(json.loads(files[label])["features"]) == len(found)
    assert min(float(row["time"]) for row in csv.DictReader(files["Detections"].splitlines())) >= 40
    tab.assert_accessible()

    tab.page.get_by_label("At most (s)").fill("5")
    tab.page.keyboard.press("Enter")
    tab.says("#panel [role=alert]", "At least must not be more than At most")
    tab.assert_clean()


def test_a_range_is_counted_shown_as_heat_and_tracked_again(tab, service):
    tab.page.goto(service.url + "/?tab=history&from=20&to=50&at=20")
    times = {"from": 20, "to": 50}
    tab.says("#counts", f"{sum(service.get('/activity', **times)['tracks'])} in all")
    tab.page.get_by_label("as a heat map").check()
    heat = service.get("/heatmap", **times)
    tab.says("#heat-key", f"in each {heat['cell']:g} m square")
    tab.wait_until(lambda: len(tab.painted_pixels("heat")), "the heat")
    offsets = tab.painted("heat")[::20, None] - np.array(heat["cells"])[:, :2]
    assert np.abs(offsets).max(axis=2).min(axis=1).max() < heat["cell"] / 2 + 0.4
    tab.assert_accessible()

    # In one go, so that the page is not drawn between the choice and the click.
    tab.page.get_by_label("Tracker", exact=True).evaluate(
        """select => {
            select.value = "occam";
            select.dispatchEvent(new Event("change"));
            select.nextElementSibling.click();
        }"""
    )
    tab.says("#site-facts", "occam")
    # The worker may have to compile `occam` first, which takes longer than the page is given.
    replay = f"/replays/{tab.view['run']}"
    wait_for(lambda: service.get(replay)["state"] == "finished", "the replay", READY_SECONDS)
    tab.says("#condition", "History")
    assert 19 <= float(tab.view["at"]) <= 22
    tab.assert_clean()
