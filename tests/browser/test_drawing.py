"""What the page draws and says for exact feed messages."""

import numpy as np
import pytest
from playwright.sync_api import expect

from browser.scripted import ADDRESS, ScriptedService, change, sensor


def across(y, first=5, last=35):
    return [(x, y) for x in range(first, last + 1)]


def count_near(points, x, y, metres=0.5):
    return int((np.hypot(*(points - (x, y)).T) < metres).sum())


def share_inked(points, first, last):
    """Return how much of the stretch between two values of x has ink on it."""
    return (np.histogram(points[:, 0], bins=np.arange(first, last, 0.1))[0] > 0).mean()


def test_final_points_stay_solid_while_a_revision_redraws_the_dashed_rest(tab):
    service = ScriptedService(tab)
    service.scan(30, change("7", across(10), end=30, final_count=15), snapshot=True)
    tab.wait_until(lambda: len(tab.painted("trails")), "a trail")
    trail = tab.painted("trails")
    assert np.abs(trail[:, 1] - 10).max() < 0.3
    assert share_inked(trail, 5.5, 18.5) == 1
    assert 0.4 < share_inked(trail, 20, 34) < 0.9

    service.scan(31, change("7", across(20, 20, 36), end=31))
    tab.wait_until(lambda: count_near(tab.painted("trails"), 30, 20), "the revised trail")
    assert count_near(tab.painted("trails"), 10, 10)
    assert not count_near(tab.painted("trails"), 30, 10)

    service.scan(32, change("7", [], end=32, state="withdrawn"))
    tab.wait_until(lambda: not len(tab.painted("trails")) + len(tab.painted("markers")), "no track")
    expect(tab.page.locator("#tracks li")).to_have_count(0)
    tab.assert_clean()


def test_a_long_segment_is_drawn_for_its_last_two_minutes_and_advice_is_plain_text(tab):
    service = ScriptedService(tab)
    service.advice = ["groups <b>merged</b>"]
    segment = change("7", [(5, 10), (35, 10)], end=360, final_count=1, step=360)
    service.scan(360, segment, snapshot=True)
    tab.wait_until(lambda: len(tab.painted("trails")), "a trail")
    along = tab.painted("trails")[:, 0]
    assert (along.min(), along.max()) == pytest.approx((25, 35), abs=0.5)
    tab.says("#notice", "Groups <b>merged</b>.")
    expect(tab.page.locator("#notice")).to_have_attribute("data-level", "warning")


def test_the_circle_around_a_target_holds_it_95_times_in_100(tab):
    ScriptedService(tab).scan(0, change("7", [(20, 20)], end=0, sigma=4), snapshot=True)
    tab.says("#tracks", "Track 7")
    tab.says("#tracks", "1.2 m/s · 90°")
    tab.wait_until(lambda: len(tab.painted("markers")), "a marker")
    radius = np.hypot(*(tab.painted("markers") - 20).T).max()
    assert 1 - np.exp(-((radius / 4) ** 2) / 2) == pytest.approx(0.95, abs=0.01)


def test_disks_polygons_and_reports_light_up_for_their_scan_only(tab):
    triangle = [(22, 5), (38, 5), (38, 21)]
    sensors = [sensor("disk", 10, 10, 5), sensor("room", polygon=triangle), sensor("off", 9, 30, 5)]
    service = ScriptedService(tab, sensors)
    service.scan(0, fired=["disk", "room", "unlisted"], reports=[(30, 30)], snapshot=True)
    tab.wait_until(lambda: len(tab.painted("activity")), "lit sensors")
    lit = tab.painted("activity")
    assert all(count_near(lit, *place) for place in [(14, 10), (36, 8), (30, 30)])
    assert not any(count_near(lit, *place) for place in [(16, 10), (24, 18), (9, 30)])

    service.scan(1)
    tab.wait_until(lambda: not len(tab.painted("activity")), "dark sensors")


def test_an_overloaded_tracker_and_a_silent_source_are_announced(tab):
    service = ScriptedService(tab)
    tab.wait_until(
        lambda: service.scan(1, degraded=True) or "overloaded" in tab.page.inner_text("#notice"),
        "the degraded notice",
    )
    service.source.state = "silent"
    tab.wait_until(
        lambda: service.scan(2) or "silent for 4" in tab.page.inner_text("#notice"), "the outage"
    )
    tab.says("#no-tracks", "Unknown")
    expect(tab.page.locator("#track-count")).to_be_empty()
    expect(tab.page.locator(".ol-layers")).not_to_have_css("filter", "none")
    tab.says("#tab-health", "1")
    tab.assert_accessible()


def test_a_wrong_site_in_the_address_is_explained(tab):
    ScriptedService(tab)
    tab.page.goto(ADDRESS + "?site=elsewhere")
    tab.says("#notice", "There is no such site")
    tab.press("Open the first site")
    tab.says("h1", "yard")
