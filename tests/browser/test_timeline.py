"""The timeline and the raster, on scenes that must be exact."""

import numpy as np
from playwright.sync_api import expect

from browser.scripted import ScriptedService, activity, change, listing, sensor, stretch
from motewatch_service.api.messages.tracks import Detection, Outage, Track

NOON = 1_782_900_000  # on 1 July 2026 in Berlin
_COLOURS = """(canvas, spots) => spots.map(([across, down]) => [...canvas.getContext("2d")
    .getImageData(across * canvas.width, down * canvas.height, 1, 1).data])"""


def test_a_live_site_is_scrubbed_and_played_in_its_own_time_zone(tab):
    walker = change("7", [(n / 5, 10) for n in range(101)], end=NOON + 100, state="ended")
    outage = Outage(source="base", start=NOON + 140, end=NOON + 160, cause="cut", sensors=None)
    answers = {
        "/activity": activity(NOON, NOON + 200, alerts=[n == 50 for n in range(200)]),
        "/outages": listing(outage),
        "/stretch": lambda query: stretch(query, walker, outages=[outage]),
    }
    service = ScriptedService(tab, answers=answers, timezone="Europe/Berlin")
    service.scan(NOON + 200, snapshot=True)
    moment, strip = tab.page.get_by_label("Go to time"), tab.page.get_by_role("slider")
    expect(moment).to_have_value("2026-07-01T12:03:20")
    expect(strip.locator(".alert-mark")).to_have_count(1)

    strip.locator(".outage").click()
    tab.says("#notice", "Base gave no data: cut")
    moment.fill("2026-07-01T12:00:50")
    tab.says("#tracks", "10.0, 10.0")
    tab.says("#scan-time", "12:00:50")
    tab.wait_until(lambda: tab.view["at"] == str(NOON + 50), "the moment in the address")
    tab.press("Step back")
    tab.says("#tracks", "9.8, 10.0")
    strip.press("Home")
    tab.page.keyboard.press(".")
    tab.says("#tracks", "0.2, 10.0")
    tab.assert_accessible()

    tab.page.get_by_label("Playback speed").select_option("64")
    tab.press("Play")
    tab.wait_until(lambda: "at" not in tab.view, "the present, once it has caught up")
    tab.assert_clean()


def test_a_span_shorter_than_the_run_follows_the_moment(tab):
    service = ScriptedService(tab, answers={"/activity": activity(0, 2000)})
    service.scan(2000, snapshot=True)
    strip = tab.page.get_by_role("slider")
    expect(strip).to_have_attribute("aria-valuemin", "0")
    tab.page.get_by_label("Span of the timeline").select_option("5 minutes")
    expect(strip).to_have_attribute("aria-valuemin", "1700")
    tab.press("Earlier")
    expect(strip).to_have_attribute("aria-valuemin", "1400")
    assert tab.view == {"span": "5m", "at": "1550"}
    tab.press("Live")
    expect(strip).to_have_attribute("aria-valuemin", "1700")
    tab.assert_clean()


def test_the_raster_joins_history_to_the_feed_and_marks_the_selected_track(tab):
    door = sensor("<img src=x>", 20, 20, 5).model_copy(update={"reporting": "level"})
    walker = change("7", [(5, 5)], end=120)
    whole = {"run": "live", "start": 120, "end": 120}
    unknown = dict.fromkeys(("arrival", "tag", "strength", "x", "y"))
    bits = [(20, door.id, 1), (30, "pir", 1), (50, door.id, 0), (60, "pir", 1)]
    answers = {
        "/stretch": lambda query: stretch(query, bits=bits),
        "/outages": listing(Outage(source="base", start=80, end=100, cause="", sensors=None)),
        "/tracks/7": Track(**dict(walker), **whole),
        "/detections": listing(Detection(time=60, sensor="pir", value=1, **unknown)),
    }
    service = ScriptedService(tab, [sensor("pir", 5, 5, 5), door], answers=answers)
    service.scan(110, snapshot=True, fired=["pir"])
    service.scan(120, walker)
    tab.press("Raster")
    canvas = tab.page.locator("#raster canvas")

    def colours(row, times):
        spots = [((time - 0.5) / 120, (row + 0.5) / 2) for time in times]
        return np.array(canvas.evaluate(_COLOURS, spots))

    tab.wait_until(lambda: colours(0, [30])[0, 3], "a detection from the history")
    assert list(colours(0, [30, 45, 60, 110, 115])[:, 3] > 0) == [True, False, True, True, False]
    assert list(colours(1, [15, 22, 35, 48, 55])[:, 3] > 0) == [False, True, True, True, False]
    tab.wait_until(lambda: colours(1, np.arange(85, 95, 0.1))[:, 3].any(), "the outage")
    assert not colours(1, np.arange(65, 75, 0.1))[:, 3].any()

    tab.page.keyboard.press("j")
    tab.wait_until(lambda: list(colours(0, [60])[0]) == [0, 0x68, 0xA8, 255], "the track's mark")
    assert colours(0, [30])[0, 0] > 0
    tab.page.locator("#raster .plot").hover(position={"x": 50, "y": 40})
    tab.says("#raster .tip", "Sensor <img src=x>")
    tab.assert_accessible()
    tab.press("Raster")
    expect(canvas).to_have_count(0)
    tab.assert_clean()


def test_a_phone_scrubs_by_touch_through_ten_thousand_sensors(phone):
    sensors = [sensor(f"m{n}", n % 100, n // 100, 1) for n in range(10_000)]
    bits = [(time, f"m{n}", 1) for time in range(100) for n in range(time, 10_000, 100)]
    answers = {"/activity": activity(0, 200), "/stretch": lambda query: stretch(query, bits=bits)}
    service = ScriptedService(phone, sensors, (0, 0, 99, 99), answers)
    service.scan(200, snapshot=True)
    expect(phone.page.get_by_role("slider")).to_have_attribute("aria-valuemin", "0")
    phone.page.get_by_role("slider").tap()
    phone.says("#condition", "History")
    assert abs(float(phone.view["at"]) - 100) <= 1
    phone.press("More controls")
    phone.press("Raster")
    phone.page.locator("#raster .plot").tap()
    phone.says("#raster .tip", "Sensors m")
    assert phone.page.evaluate("document.querySelector('#dock').scrollWidth") == 360
    phone.assert_accessible()
    phone.assert_clean()
