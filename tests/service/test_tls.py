"""HTTPS, and a Redis with a password and TLS."""

import socket
import subprocess
from contextlib import closing

import httpx
import pytest
from support.field import write_small_site
from support.programs import require_program
from support.service import Command, Service, motewatch
from support.tls import make_certificate
from support.waiting import wait_for
from websockets.sync.client import connect

from motewatch.errors import InputError
from motewatch_gateway import connection
from motewatch_service.processes.listening import tls_from

TOKEN, PASSWORD = "open-sesame", "hush-hush"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def redis_url(certificate):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = (
        f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no "
        f"--tls-cert-file certificate.pem --tls-key-file key.pem --requirepass {PASSWORD}"
    )
    program = require_program("redis-server", "valkey-server", package="redis-server")
    url = f"rediss://:{PASSWORD}@127.0.0.1:{port}/0?ssl_ca_certs={certificate.file}"
    with subprocess.Popen([program, *settings.split()], cwd=certificate.file.parent) as server:
        try:
            with connection.connect(url) as client:
                wait_for(lambda: connection.why_unreachable(client) is None, "Redis to start")
            yield url
        finally:
            server.terminate()


def test_https_in_front_and_rediss_behind(certificate, redis_url, tmp_path):
    options = "--tls-cert", certificate.file, "--tls-key", certificate.key, "--data", tmp_path / "d"
    secrets, trust = {"MOTEWATCH_TOKEN": TOKEN, "MOTEWATCH_REDIS": redis_url}, certificate.trust()
    with Command("run", write_small_site(tmp_path), "--port", 0, *options, env=secrets) as command:
        service = Service(command, TOKEN, verify=trust)
        assert service.url.startswith("https://")
        with closing(service.http) as http:
            http.post(f"{service.site_path}/detections", json={"sensor": "1"})
            wait_for(lambda: service.items("/detections"), "the detection to reach history")
            cookie = http.post("/login", data={"token": TOKEN}).headers["set-cookie"]
        assert "Secure" in cookie
        url = f"wss{service.url[5:]}{service.site_path}/feed"
        with connect(url, ssl=trust, additional_headers={"Cookie": cookie}, proxy=None) as feed:
            assert '"snapshot"' in feed.recv(60)
        with pytest.raises(httpx.TransportError):
            httpx.get(f"http{service.url[5:]}/livez", trust_env=False)
        assert not [word for word in (TOKEN, PASSWORD, "Traceback") if word in command.output]


def test_a_wrong_redis_password_is_refused_and_not_repeated(redis_url, tmp_path):
    url = redis_url.replace(PASSWORD, "mistyped")
    result = motewatch("worker", write_small_site(tmp_path), "--redis", url)
    assert result.returncode == 2
    assert "refused the user or password" in result.stderr
    assert "mistyped" not in result.stderr


def test_a_redis_with_an_unknown_certificate_or_another_name_is_not_trusted(redis_url):
    for url in redis_url.partition("?")[0], redis_url.replace("127.0.0.1", "localhost"):
        with connection.connect(url) as client:
            assert "certificate verify failed" in connection.why_unreachable(client)


def test_bad_certificate_files_are_named(certificate, tmp_path):
    for files, cause in [
        ((None, certificate.key), "needs --tls-cert"),
        ((certificate.file, tmp_path / "absent.pem"), "absent.pem.*cannot be read"),
        ((certificate.file, None), "certificate.pem.*unencrypted key"),
        ((certificate.file, make_certificate(tmp_path).key), "unencrypted key"),
    ]:
        with pytest.raises(InputError, match=cause):
            tls_from(*files)
