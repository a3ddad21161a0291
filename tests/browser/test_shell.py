"""The frame of the page: its address, switchers, themes, keys and small screens."""

import pytest
from playwright.sync_api import expect

from browser.scripted import ScriptedService, change, listing, stretch
from motewatch_service.api.messages.replays import Replay
from motewatch_service.api.messages.tracks import Outage

DARK, LIGHT = "rgb(21, 28, 40)", "rgb(255, 255, 255)"


def test_the_address_carries_tab_layers_and_camera_and_back_undoes_a_step(tab):
    service = ScriptedService(tab)
    service.source.bad_frames = 3
    service.scan(0, snapshot=True)
    tab.page.get_by_role("tab", name="Tracks").press("ArrowLeft")
    expect(tab.page.get_by_role("tab", name="Health")).to_be_focused()
    tab.says("#sources", "3 bad frames")
    tab.switch_layer("Grid")
    home = tab.camera()
    tab.page.locator("#map").press("ArrowRight")
    tab.wait_until(lambda: "camera" in tab.view, "its camera in the address")
    assert tab.view.keys() == {"tab", "layers", "camera"}
    moved = [float(metres) for metres in tab.view["camera"].split(",")]
    assert tab.camera()[:2] == pytest.approx(moved[:2], abs=0.2)
    assert moved[0] > home[0] + 3

    service.reconnecting(tab.page.reload)
    expect(tab.page.locator("canvas.ranges")).to_have_count(1)
    assert tab.camera() == pytest.approx(moved, abs=0.2)
    expect(tab.page.locator("canvas.grid")).to_have_count(0)
    tab.says("#panel", "Sources")

    tab.page.go_back()
    tab.says("#panel", "Key")
    expect(tab.page.locator("canvas.grid")).to_have_count(1)
    assert tab.camera()[:2] == pytest.approx(home[:2], abs=0.3)
    tab.assert_clean()


def test_another_run_or_site_starts_afresh(tab):
    replay = Replay(run="r1", state="running", time=0, name="<img src=x>")
    service = ScriptedService(tab, answers={"/replays": listing(replay)})
    service.sites.append(service.site.model_copy(update={"name": "<b>barn"}))
    service.open("?camera=nonsense&layers=,,x&tab=y&at=z")
    service.scan(0, change("7", [(20, 20)], end=0), snapshot=True)
    tab.says("#tracks", "Track 7")
    tab.assert_accessible()

    runs, sites = (tab.page.get_by_label(label, exact=True) for label in ("Run", "Site"))
    service.reconnecting(lambda: runs.select_option(label="<img src=x> (r1)"))
    assert service.socket.url.endswith("/yard/feed?run=r1")
    expect(tab.page.locator("#tracks li")).to_have_count(0)
    service.reconnecting(lambda: sites.select_option("<b>barn"))
    tab.says("h1", "<b>barn")
    assert "run" not in tab.view
    service.reconnecting(tab.page.go_back)
    expect(runs).to_have_value("r1")
    expect(sites).to_have_value("yard")
    tab.assert_clean()


def test_history_never_passes_for_the_present(tab):
    old = change("old", [(10, 10)], end=5)
    outage = Outage(source="base", start=8, end=12, cause="unplugged", sensors=None)
    answers = {"/stretch": lambda query: stretch(query, old, outages=[outage])}
    service = ScriptedService(tab, answers=answers)
    service.open("?at=9")
    tab.says("#notice", "Base gave no data: unplugged")
    expect(tab.page.locator("#track-count")).to_be_empty()

    service.open("?at=5")
    service.scan(100, change("new", [(30, 30)], end=100), snapshot=True)
    tab.says("#condition", "History")
    tab.says("#notice", "This is history, not live. The map shows t = 5 s.")
    expect(tab.page.locator("#tracks .name")).to_have_text(["Track old"])
    tab.assert_accessible()
    tab.press("Back to live")
    expect(tab.page.locator("#tracks .name")).to_have_text(["Track new"])
    expect(tab.page.locator("#condition")).not_to_have_text("History")
    tab.page.go_back()
    tab.says("#tracks", "Track old")
    tab.assert_clean()


def test_a_chosen_theme_outlasts_a_reload_and_the_keys_are_listed(tab):
    service = ScriptedService(tab)
    expect(tab.page.locator("body")).to_have_css("background-color", LIGHT)
    tab.press("Settings")
    tab.page.get_by_label("Dark").check()
    service.reconnecting(tab.page.reload)
    expect(tab.page.locator("body")).to_have_css("background-color", DARK)
    tab.page.keyboard.press("?")
    tab.says("dialog", "Next track")
    tab.assert_accessible()
    tab.assert_clean()


def test_it_fits_a_phone_in_the_dark_whatever_the_names(phone):
    service = ScriptedService(phone)
    name = service.source.name = "<img src=x>" + "w" * 180
    service.scan(30, change(name, [(20, 20)], end=30), snapshot=True)
    for label, part in (("Tracks", "#tracks"), ("Health", "#sources")):
        phone.open_tab(label)
        phone.says(part, name)
        assert phone.page.evaluate("document.documentElement.scrollWidth") == 360
        expect(phone.page.locator("aside img")).to_have_count(0)
        phone.assert_accessible()
    expect(phone.page.locator("body")).to_have_css("background-color", DARK)
    assert 200 < phone.page.locator("#map").bounding_box()["height"] < 400
    phone.press("Lower the panel")
    expect(phone.page.locator("#panel")).to_be_hidden()
    assert phone.page.locator("#map").bounding_box()["height"] > 420
    phone.assert_clean()
