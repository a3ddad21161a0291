"""The map in a real Chromium, read as a person would: by its text and its pixels."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from playwright.sync_api import Browser, expect, sync_playwright
from support.programs import require_program

expect.set_options(timeout=60_000)

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
_AXE = Path(__file__).parents[2] / "ui" / "node_modules" / "axe-core" / "axe.min.js"
_FINDINGS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(n => `${id} at ${n.target}: ${n.failureSummary}`))
"""
_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
_PAINTED_PIXELS = """(canvases, leastAlpha) => canvases.flatMap(canvas => {
    const { width, height } = canvas, box = canvas.getBoundingClientRect();
    if (canvas.style.opacity === "0" || !width) return [];
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const scale = box.width / width, found = [];
    for (let i = 0; i < width * height; i++) {
        if (data[4 * i + 3] < leastAlpha) continue;
        const column = i % width, row = Math.floor(i / width);
        found.push(box.x + scale * (column + 0.5), box.y + scale * (row + 0.5));
    }
    return found;
}).join(" ")"""


@contextmanager
def open_chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        use_own = Path(own).exists() and not any(map(shutil.which, CHROMIUM_NAMES))
        browser = playwright.chromium.launch(
            executable_path=own
            if use_own
            else require_program(*CHROMIUM_NAMES, package="chromium"),
            args=["--disable-gpu", "--disable-quic"],
        )
        yield browser
        browser.close()


class MapPage:
    """One tab. It records console errors, and requests to anywhere but the page's own host."""

    def __init__(self, browser: Browser, **options: Any) -> None:
        self.page = browser.new_page(**{"viewport": {"width": 1100, "height": 720}, **options})
        self.page.set_default_timeout(60_000)
        self.errors: list[str] = []
        self.addresses: list[str] = []
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.on("pageerror", lambda error: self.errors.append(f"uncaught: {error}"))
        self.page.on("request", lambda request: self.addresses.append(request.url))
        self.page.on("websocket", lambda socket: self.addresses.append(socket.url))

    def says(self, selector: str, text: str | re.Pattern[str]) -> None:
        expect(self.page.locator(selector)).to_contain_text(text)

    def assert_clean(self) -> None:
        assert not self.errors, self.errors
        hosts = {urlsplit(url).netloc for url in self.addresses}
        assert hosts == {urlsplit(self.page.url).netloc}, hosts

    def assert_accessible(self) -> None:
        """Fail on any serious or critical finding of axe in the page as it is now."""
        assert _AXE.exists(), "axe-core is not installed; run `make map`"
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(_AXE.read_text())
        findings = self.page.evaluate(_FINDINGS)
        assert not findings, "\n".join(findings)

    def open_tab(self, label: str) -> None:
        self.page.get_by_role("tab", name=label).click()

    def press(self, label: str) -> None:
        self.page.get_by_role("button", name=label, exact=True).click()

    def switch_layer(self, label: str) -> None:
        self.press("Layers")
        self.page.get_by_role("checkbox", name=label, exact=True).click()
        self.page.keyboard.press("Escape")

    @property
    def view(self) -> dict[str, str]:
        """What the address says is being looked at."""
        return dict(parse_qsl(self.page.evaluate("location.search")[1:]))

    def painted(self, layer: str, least_alpha: int = 40) -> np.ndarray:
        """Return the position in metres of every pixel that a layer has painted."""
        while True:  # the map changes its size as the parts around it load
            before = self._frame()
            pixels = self.painted_pixels(layer, least_alpha)
            origin, scale = self._frame()
            if np.array_equal(before, (origin, scale)):
                return origin + scale * pixels

    def painted_pixels(self, layer: str, least_alpha: int = 40) -> np.ndarray:
        """Return the same in the page's pixels, for a map that has no metres."""
        canvases = self.page.locator(f"canvas.{layer}")
        pixels = np.array(canvases.evaluate_all(_PAINTED_PIXELS, least_alpha).split(), float)
        return pixels.reshape(-1, 2)

    def point_at(self, x: float, y: float) -> None:
        self.page.mouse.move(*self.pixel_at(x, y))

    def pixel_at(self, x: float, y: float) -> list[float]:
        origin, scale = self._frame()
        return (((x, y) - origin) / scale).tolist()

    def camera(self) -> np.ndarray:
        """Return the x and y of the map's middle, and the metres across its shorter side.

        Unlike a pixel, the middle stays where it is when a notice takes some of the map's room.
        """
        box, (origin, scale) = self._settled()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return np.append(origin + scale * middle, scale[0] * min(box["width"], box["height"]))

    def _frame(self) -> tuple[np.ndarray, np.ndarray]:
        return self._settled()[1]

    def _settled(self) -> tuple[Any, tuple[np.ndarray, np.ndarray]]:
        while True:
            box = self.page.locator("#map").bounding_box()
            self.page.evaluate(_TWO_FRAMES)  # a new size is noticed in one, and drawn in the next
            frame = self._frame_of(box)
            if box == self.page.locator("#map").bounding_box():
                return box, frame

    def _frame_of(self, box: Any) -> tuple[np.ndarray, np.ndarray]:
        """Work out the map's origin and scale from what it says is under the pointer."""
        corners = np.array([[3, 3], [box["width"] - 3, box["height"] - 3]]).round()
        corners += (box["x"], round(box["y"]))
        places = []
        for corner in corners:
            self.page.mouse.move(*corner.tolist())
            text = self.page.locator("#readout").inner_text().replace("\N{MINUS SIGN}", "-")
            places.append([float(number) for number in text.removesuffix(" m").split(",")])
        scale = np.subtract(*places) / np.subtract(*corners)
        return places[0] - scale * corners[0], scale

    def wait_until(self, holds: Callable[[], object], what: str) -> None:
        """Wait inside Playwright, which handles routed requests only while it is called."""
        for _ in range(600):
            if holds():
                return
            self.page.wait_for_timeout(100)
        raise AssertionError(f"the page never showed {what}")
