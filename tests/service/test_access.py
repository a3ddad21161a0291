"""A service with a token."""

import stat

import httpx
import pytest
from support.field import write_small_site
from support.service import serving
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.listening import bind

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    environment = {"MOTEWATCH_DATA": str(folder / "data")}
    with serving("run", write_small_site(folder), token=TOKEN, env=environment) as service:
        assert stat.S_IMODE((folder / "data").stat().st_mode) == 0o700
        yield service
        assert TOKEN not in service.command.output


@pytest.fixture
def stranger(service):
    with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as client:
        yield client


def open_feed(service, **headers):
    url = f"ws{service.url[4:]}{service.site_path}/feed"
    with connect(url, additional_headers=headers, proxy=None) as feed:
        return feed.recv(60)


@pytest.mark.parametrize("credential", ["", "Bearer", "Bearer wrong", f"Basic {TOKEN}"])
def test_every_route_but_the_probes_needs_the_token(service, stranger, credential):
    routes = service.http.get("/openapi.json").json()["paths"]
    routes |= {path: ["get"] for path in ("/", "/docs", "/openapi.json", "/assets/a.js")}
    open_routes = {
        path
        for path, methods in routes.items()
        for method in methods
        if stranger.request(
            method, path.format(site="yard", id=1), headers={"Authorization": credential}
        ).status_code
        != 401
    }
    assert open_routes == {"/livez", "/healthz"}
    with pytest.raises(InvalidStatus, match="401"):
        open_feed(service, Authorization=credential)


def test_health_tells_a_stranger_no_details(service, stranger):
    assert stranger.get("/healthz").json() == {"status": "ok", "problems": [], "runs": []}
    assert service.health()["runs"][0]["site"] == "yard"


def test_the_token_opens_the_feed_and_works_through_a_proxy(service):
    assert '"snapshot"' in open_feed(service, Authorization=f"Bearer {TOKEN}")
    forwarded = {"Host": "tracks.test", "X-Forwarded-For": "a"}
    assert service.http.get("/api/v1/sites", headers=forwarded).status_code == 200


def test_a_browser_signs_in_and_its_cookie_serves_our_pages_only(service, stranger):
    page = stranger.get("/", headers={"Accept": "text/html"}, follow_redirects=True)
    assert 'name="token"' in page.text
    assert stranger.post("/login", data={"token": "wröng"}).status_code == 401
    assert stranger.post("/login", data={"token": "x" * 5000}).status_code == 413
    assert not stranger.cookies
    cookie = stranger.post("/login", data={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=strict" in cookie
    assert TOKEN not in cookie
    assert stranger.get("/api/v1/sites").status_code == 200
    assert '"snapshot"' in open_feed(service, Cookie=cookie, Origin=service.url)
    with pytest.raises(InvalidStatus, match="403"):
        open_feed(service, Cookie=cookie, Origin="http://elsewhere.test")


def test_an_address_that_others_can_reach_gets_a_lasting_private_token(tmp_path):
    def token_for(host: str) -> str | None:
        listening = bind(host, 0, None, DataFolder(tmp_path))  # reserved, but never listened on
        listening.socket.close()
        return listening.token

    assert token_for("127.0.0.1") is None
    assert token_for("0.0.0.0") == token_for("0.0.0.0") == (tmp_path / "token").read_text().strip()
    assert len(token_for("0.0.0.0")) >= 32
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600
