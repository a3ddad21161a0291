"""One track in detail, and trails that outlast a reload."""

import numpy as np
import pytest
from playwright.sync_api import expect

from browser.scripted import ScriptedService, change, listing, sensor
from motewatch_service.api.messages.tracks import Detection, Track

NAME = "<img src=x>"


def recorded(track):
    times = {"start": track.points[0].time, "end": track.points[-1].time}
    return Track(**dict(track), **times, run="live")


def test_a_click_selects_a_track_with_its_speed_and_detections_and_it_can_be_followed(tab):
    walk = change("a/7", [(x, 10) for x in range(5, 16)], end=10, final_count=6)
    blank = dict.fromkeys(("arrival", "tag", "strength", "x", "y"))
    seen = listing(*(Detection(time=time, sensor=NAME, value=1, **blank) for time in (3, 4)))
    answers = {
        "/tracks/a/7": recorded(walk),
        "/detections": lambda query: seen if query["track"] == "a/7" else listing(),
    }
    service = ScriptedService(
        tab, [sensor(NAME, 8, 14, 5), sensor("b", 30, 30, 5)], answers=answers
    )
    service.scan(10, walk, change("8", [(30, 20)], end=10, state="tentative"), snapshot=True)
    tab.says("#tracks", "Track a/7")
    tab.page.mouse.click(*tab.pixel_at(15, 10))
    tab.says("#selected", "at most 1.2 m/s")
    tab.says("#evidence", f"{NAME} \N{MULTIPLICATION SIGN}2")
    tab.wait_until(lambda: len(tab.painted("evidence", 150)), "a ring")
    assert tab.painted("evidence", 150).mean(axis=0) == pytest.approx((8, 14), abs=0.2)
    tab.assert_accessible()

    tab.press("Follow")
    service.scan(
        11,
        change("a/7", [(15, 10), (17, 12)], end=11),
        change("8", [(30, 20)], end=11, state="tentative"),
    )
    middle = pytest.approx((17, 12), abs=0.25)
    tab.wait_until(lambda: tab.camera()[:2] == middle, "the target in the middle")
    tab.page.locator("#map").press("ArrowLeft")
    assert "follow" not in tab.view

    tab.page.keyboard.press("j")
    tab.says("#selected", "It may be noise")
    tab.page.keyboard.press("Escape")
    expect(tab.page.locator("#selected")).to_have_count(0)
    tab.page.go_back()
    assert tab.view["track"] == "8"
    tab.assert_clean()


def test_a_track_that_ended_before_the_page_was_loaded_has_its_trail(tab):
    gone = recorded(change("3", [(5, 30), (35, 30)], end=90, step=30, state="ended", final_count=2))
    service = ScriptedService(tab, answers={"/tracks": listing(gone), "/tracks/3": gone})
    service.scan(100, snapshot=True)
    tab.says("#tracks", "ended")
    tab.wait_until(lambda: len(tab.painted("trails")), "a trail")
    assert np.median(tab.painted("trails"), axis=0) == pytest.approx((20, 30), abs=2)
    service.scan(140)
    expect(tab.page.locator("#tracks li")).to_have_count(0)
    tab.assert_clean()
