"""The manual's curl, Python and websocket examples, run as they stand on the demo."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.service import serving
from support.waiting import wait_for

DOCS = Path(__file__).parents[2] / "docs"
DIRECT = os.environ | {"no_proxy": "*", "NO_PROXY": "*"}


@pytest.fixture(scope="module")
def service():
    with serving("demo") as service:
        wait_for(lambda: service.items("/tracks"), "a track")
        yield service


def page(service, name):
    text = (DOCS / name).read_text(encoding="utf-8")
    return text.replace("127.0.0.1:8000", service.url.removeprefix("http://"))


def run_curl_example(service, name, folder):
    (commands,) = re.findall(r"^    site=.*\n(?:    curl .*\n)+", page(service, name), re.MULTILINE)
    script = 'set -e; curl() { command curl --fail --silent "$@"; echo; }\n' + commands
    printed = subprocess.check_output(["bash", "-c", script], cwd=folder, env=DIRECT, text=True)
    return [json.loads(line) for line in printed.splitlines() if line]


def python_example(service, word):
    blocks = re.findall(r"```python\n(.*?)```", page(service, "api.md"), re.DOTALL)
    (code,) = (block for block in blocks if word in block)
    command = [sys.executable, "-u", "-c", code]
    return subprocess.Popen(command, env=DIRECT, stdout=subprocess.PIPE, text=True)


def test_the_curl_examples(service, tmp_path):
    snapshot, tracks, posted = run_curl_example(service, "api.md", tmp_path)
    assert (snapshot["run"], tracks["run"], posted["accepted"]) == ("live", "live", 1)
    assert (tmp_path / "trace.csv").read_text().startswith("time,sensor")
    _, activity = run_curl_example(service, "history.md", tmp_path)
    assert sum(activity["detections"]) > 0
    assert json.loads((tmp_path / "tracks.geojson").read_text())["features"]


def test_the_python_example_lists_every_track(service):
    ended = {track["id"] for track in service.items("/tracks", active=False)}
    with python_example(service, "httpx") as example:
        listed = [line.split()[0] for line in example.stdout]
    assert example.returncode == 0
    assert listed
    assert ended <= set(listed)


def test_the_websocket_example_prints_tracks(service):
    with python_example(service, "websockets") as example:
        line = example.stdout.readline()
        example.terminate()
    assert re.match(r"[\d.]+ \d+ (confirmed|tentative) \[", line)
