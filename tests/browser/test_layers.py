"""The likelihood, the truth, map tiles and the floor plan."""

import io
import math

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from support.service import serving

from browser.scripted import ScriptedService, sensor
from browser.test_live import write_site
from motewatch.site.geography import Origin, to_degrees
from motewatch_service.api.messages.tracks import TruePoint


def picture(size, inked):
    """Return a PNG that is clear but for the box `inked`."""
    image, file = Image.new("RGBA", size), io.BytesIO()
    image.paste("black", inked)
    image.save(file, "PNG")
    return file.getvalue()


def middle_of(tab, layer, least_alpha=40):
    tab.wait_until(lambda: len(tab.painted_pixels(layer, least_alpha)), f"the {layer}")
    return tab.painted(layer, least_alpha).mean(axis=0)


def test_the_likelihood_peaks_where_sensors_agree_and_truth_is_offered_once_there_is_some(tab):
    service = ScriptedService(tab, [sensor("a", 10, 30, 3), sensor("b", 14, 30, 3)])
    service.scan(0, fired=["a", "b"], snapshot=True)
    tab.switch_layer("Fused likelihood")
    assert middle_of(tab, "likelihood", 70) == pytest.approx((12, 30), abs=0.2)
    expect(tab.page.locator("#layers")).not_to_contain_text("Truth")

    service.scan(1, truth=[TruePoint(time=1, target="1", x=30, y=8, sensor=None)])
    tab.switch_layer("Truth")
    assert middle_of(tab, "truth") == pytest.approx((30, 8), abs=0.2)
    assert not len(tab.painted_pixels("likelihood"))
    tab.press("Layers")
    tab.assert_accessible()
    tab.assert_clean()


def test_a_landmark_on_the_tiles_is_drawn_at_its_place_in_metres(tab):
    origin = Origin(-33.86, 151.21)
    latitude, longitude = to_degrees(origin, 300, 100)

    def tile(path):
        zoom, column, row = map(int, path.split("/")[1:])
        mercator = math.log(math.tan(math.pi / 4 + math.radians(latitude) / 2))
        shares = np.array([(longitude + 180) / 360, (1 - mercator / math.pi) / 2])
        x, y = np.rint(256 * (shares * 2**zoom - (column, row))).astype(int).tolist()
        return picture((256, 256), (x - 4, y - 4, x + 4, y + 4))

    tiles = {"url": "tiles/{z}/{x}/{y}", "attribution": "<b>Mock</b> maps"}
    site = {"origin": origin._asdict(), "tiles": tiles}
    ScriptedService(tab, bounds=(0, 0, 400, 400), files={"tiles": tile}, **site)
    tab.says("#attribution", "<b>Mock</b> maps")
    assert middle_of(tab, "tiles") == pytest.approx((300, 100), abs=1)
    tab.assert_clean()


def test_a_floor_plan_is_placed_by_touch_and_keys_and_kept(phone, tmp_path):
    site, page = write_site(tmp_path, {"a": (0, 0), "b": (20, 20)}), phone.page

    def upload(name, kind, content):
        page.get_by_label("PNG, JPEG").set_input_files(
            {"name": name, "mimeType": kind, "buffer": content}
        )

    with serving("run", site, "--data", tmp_path / "data") as service:
        page.goto(service.url)
        phone.press("Layers")
        phone.press("Add a floor plan…")
        upload("plan.pdf", "application/pdf", b"%PDF")
        phone.says("dialog", "Save the plan as PNG")
        upload("plan.png", "image/png", picture((200, 100), (140, 15, 160, 35)))
        image = page.get_by_alt_text("The floor plan")
        expect(image).to_have_js_property("naturalWidth", 200)
        image.tap(position={"x": 50, "y": 75})
        image.tap(position={"x": 150, "y": 75})
        first, second = (page.get_by_role("group", name=f"Point {name}") for name in "AB")
        first.get_by_label("x, metres").fill("10")
        first.get_by_label("y, metres").fill("0")
        phone.assert_accessible()
        second.get_by_role("button").press("Enter")
        phone.says("#picking", "Where is point B?")
        page.keyboard.press("Enter")
        picked = [float(second.get_by_label(f"{axis}, metres").input_value()) for axis in "xy"]
        assert picked == pytest.approx((10, 10), abs=1)
        second.get_by_label("y, metres").fill("10")
        second.get_by_label("y, metres").press("Enter")
        expect(page.locator("dialog")).to_be_hidden()
        saved = [[*anchor["pixel"], *anchor["place"]] for anchor in service.get("/plan")["anchors"]]
        assert saved == [[50, 75, 10, 0], [150, 75, 10, 10]]

        # From A to B is north, so the top of the picture is to the west.
        page.reload()
        phone.says("#notice", "Waiting")  # which changes the map's size
        assert middle_of(phone, "plan") == pytest.approx((5, 10), abs=0.4)
        phone.press("Layers")
        phone.press("Edit the floor plan…")
        page.once("dialog", lambda question: question.accept())
        phone.press("Remove the plan")
        expect(page.locator("canvas.plan")).to_have_count(0)
        assert service.get("/plan")["image"] is None
        phone.assert_clean()
