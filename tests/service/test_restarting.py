"""`run` outlasts the death of any of its processes, drains when it stops, and logs as asked."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import httpx
import pytest
from support.field import write_small_site
from support.processes import family_of, parents
from support.service import motewatch, serving
from support.waiting import wait_for

SUPERVISED = """
import os, sys
from motewatch.errors import InputError
from motewatch_service.processes import supervisor
supervisor._PAUSES = (0, 0.01, 0.02)
def role(stop):
    print("started", flush=True)
    {failure}
excuses = iter(["the disk is full"] * {excuses})
child = supervisor.Child("worker", supervisor.READERS, role)
sys.exit(supervisor.supervise([child], excuse=lambda: next(excuses, None)))
"""


@pytest.mark.parametrize(
    ("failure", "excuses", "starts", "status"),
    [
        ("os.kill(os.getpid(), 9)", 0, 4, 1),
        ("return", 0, 4, 1),
        ("raise OSError", 6, 7, 1),
        ("raise InputError('no such site')", 0, 1, 2),
    ],
)
def test_a_role_is_given_up_for_bad_input_or_short_lives(failure, excuses, starts, status):
    script = SUPERVISED.format(failure=failure, excuses=excuses)
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout.count("started"), result.returncode) == (starts, status)
    assert ("cannot stay up" in result.stderr) == (status == 1)


def scan_time(service) -> float:
    with suppress(httpx.TransportError):
        return service.health()["runs"][0]["time"] or 0
    return 0


def test_each_process_is_replaced_and_the_log_is_json(tmp_path):
    site = write_small_site(tmp_path)
    data = tmp_path / ("long" * 25)  # its Redis is reached through a link, which has to last
    arguments = "run", site, "--source", "simulation", "--data", data
    with serving(*arguments, env={"MOTEWATCH_LOG_FORMAT": "json"}) as service:
        run, url = service.command.process.pid, httpx.URL(service.url)
        victims = sorted(family_of(service.command) - {run})
        for victim in victims:
            with suppress(ProcessLookupError):  # the server goes with the process that keeps it
                os.kill(victim, signal.SIGKILL)
            wait_for(lambda victim=victim: victim not in parents(), "the process to end")
            socket.create_connection((url.host, url.port)).close()
        wait_for(lambda: len(family_of(service.command, least=0)) > len(victims), "successors")
        before = wait_for(lambda: scan_time(service), "an answer")
        wait_for(lambda: scan_time(service) > before + 1, "tracking to go on")
        assert service.command.stop() == 0
        lines = [json.loads(line) for line in service.command.output.splitlines()]
    assert all({"time", "level", "role", "message"} <= line.keys() for line in lines)
    restarted = {line["message"].split()[1] for line in lines if "restarting" in line["message"]}
    assert restarted == {"redis", "serve", "worker", "gateway"}


def test_bad_input_is_json_too(tmp_path):
    result = motewatch("run", tmp_path / "absent.toml", "--log-format", "json")
    line = json.loads(result.stderr)
    assert (result.returncode, line["level"]) == (2, "error")
    assert "absent.toml: cannot be read" in line["message"]


def test_it_starts_after_all_but_its_redis_were_killed_and_drains_when_stopped(tmp_path):
    site, data = write_small_site(tmp_path), tmp_path / "data"
    with serving("run", site, "--data", data) as service:
        run, known = service.command.process.pid, parents()
        roles = [pid for pid, parent in known.items() if parent == run]
        (server,) = family_of(service.command) - {run, *roles}
        service.http.post(service.site_path + "/detections", json={"sensor": "1"})
        for number in signal.SIGSTOP, signal.SIGKILL:
            for pid in run, *roles:
                os.kill(pid, number)
    with serving("run", site, "--data", data) as service:
        assert server not in parents()
        # History is held up, so that many entries are waiting when the signal comes.
        with closing(sqlite3.connect(data / "history.sqlite", timeout=30)) as history:
            history.execute("BEGIN IMMEDIATE")
            for _ in range(150):
                reply = service.http.post(service.site_path + "/detections", json={"sensor": "2"})
                reply.raise_for_status()
            service.command.process.terminate()
            history.rollback()
            assert service.command.process.wait(30) == 0
    with closing(sqlite3.connect(data / "history.sqlite")) as history:
        assert history.execute("SELECT count(*) FROM detections").fetchone() == (151,)
