"""Signing in, and the content security policy, through a TLS proxy under a path prefix."""

import io
import re
from contextlib import closing

import pytest
from PIL import Image
from playwright.sync_api import expect
from support.field import write_small_site
from support.service import serving
from support.tls import make_certificate, proxying

from browser.driving import MapPage
from motewatch_service.history import tokens
from motewatch_service.history.audit import Actor
from motewatch_service.history.database import Database

TOKEN, TILES = "open-sesame", "https://tiles.test"
_PICTURE_LOADS = """address => new Promise(done => {
    const image = new Image();
    image.onload = () => done(true);
    image.onerror = () => done(false);
    image.src = address;
})"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    site = write_small_site(folder)
    tiles = f'[map]\ntiles = "{TILES}/{{z}}/{{x}}/{{y}}.png"\n'
    site.write_text(f"origin = [48.0, 11.0]\n{site.read_text()}{tiles}")
    with (
        serving("run", site, "--data", folder / "data", token=TOKEN) as service,
        proxying(service.url, "/tracks", make_certificate(folder)) as service.address,
        closing(Database(folder / "data" / "history.sqlite")) as service.database,
    ):
        service.http.post(f"{service.site_path}/detections", json={"sensor": "16"})
        yield service


@pytest.fixture
def tab(chromium):
    """Every host but the service is answered inside the browser, with a picture."""
    tab, tile = MapPage(chromium, ignore_https_errors=True), io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "PNG")
    tab.page.route(re.compile(r"\.test/"), lambda route: route.fulfill(body=tile.getvalue()))
    yield tab
    tab.page.context.close()


def sign_in(tab, token):
    tab.page.get_by_label("Token").fill(token)
    tab.press("Sign in")


def test_the_pages_work_under_the_policy_and_nothing_else_does(service, tab):
    page = tab.page
    page.goto(f"{service.address}/?tab=health")
    tab.assert_accessible()
    sign_in(tab, TOKEN)
    tab.says("#condition", "Live")
    assert tab.view["tab"] == "health"
    [cookie] = page.context.cookies()
    assert (cookie["path"], cookie["secure"], cookie["httpOnly"]) == ("/tracks", True, True)
    tab.wait_until(lambda: any(url.startswith(TILES) for url in tab.addresses), "a tile")
    for label in page.get_by_role("tab").all():
        label.click()
    assert page.evaluate(_PICTURE_LOADS, f"{TILES}/1/1/1.png")
    assert not tab.errors

    assert not page.evaluate(_PICTURE_LOADS, "https://elsewhere.test/1.png")
    page.evaluate(
        "document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))"
    )
    assert page.evaluate("window.ran") is None
    tab.errors.clear()

    page.goto(f"{service.address}/docs")
    tab.says("main", "POST /api/v1/sites/{site}/detections")
    expect(page.locator("table").first).to_have_css("border-collapse", "collapse")
    assert not tab.errors

    page.goto(f"{service.address}/")
    tab.press("Settings")
    tab.press("Sign out")
    page.wait_for_url(f"{service.address}/login")
    assert not page.context.cookies()
    assert not [url for url in tab.addresses if TOKEN in url]


def test_a_viewer_is_told_what_a_change_needs_and_signed_out_with_the_token(service, tab):
    with service.database.writing() as connection:
        token = tokens.add_token(connection, Actor("test"), "front-desk", "view")
    zone = {
        "name": "Gate",
        "polygon": [[-20, -20], [40, -20], [40, 40], [-20, 40]],
        "alert": ["entry"],
    }
    service.http.post(f"{service.site_path}/zones", json=zone).raise_for_status()
    tab.page.goto(f"{service.address}/?tab=alerts")
    sign_in(tab, "mistyped")
    tab.says("[role=alert]", "That token is wrong")
    sign_in(tab, token)
    tab.says("#condition", "Live")
    acknowledge = tab.page.get_by_role("button", name="Acknowledge this alert").first

    def alert_shows():
        walk = [{"sensor": sensor} for sensor in ("1", "2", "5", "6")]
        service.http.post(f"{service.site_path}/detections", json=walk)
        return acknowledge.is_visible()

    tab.wait_until(alert_shows, "an alert")
    acknowledge.click()
    tab.says("body", "A change needs an administration token")
    tab.press("Settings")
    tab.says("#settings", "front-desk, for viewing only")
    tab.assert_accessible()
    with service.database.writing() as connection:
        tokens.revoke_token(connection, Actor("test"), "front-desk")
    tab.page.wait_for_url(re.compile(r"/tracks/login\?.*tab=alerts"))
