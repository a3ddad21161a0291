"""Starting and stopping `run` and `demo`, with no process left behind."""

import os
import signal
import socket

import pytest
from support.field import FIELD_SITE, FIELD_TRACE
from support.processes import family_of, parents
from support.service import Command, motewatch, serving
from support.waiting import wait_for


def assert_stops_cleanly(command: Command, number: int, whole_group: bool) -> None:
    family = family_of(command)
    (os.killpg if whole_group else os.kill)(command.process.pid, number)
    assert command.process.wait(30) == 0
    assert not family & parents().keys()
    assert "Traceback" not in command.output


@pytest.mark.parametrize(
    ("example", "number", "whole_group"),
    [("field", signal.SIGINT, True), ("points", signal.SIGTERM, False)],
)
def test_the_demo_opens_with_people_walking(tmp_path, example, number, whole_group):
    with serving("demo", example, env={"TMPDIR": str(tmp_path)}) as service:
        first = service.get("/snapshot")
        assert first["items"]
        wait_for(lambda: service.get("/snapshot")["time"] > first["time"], "time to go on")
        assert service.http.get("/healthz").status_code == 200
        assert_stops_cleanly(service.command, number, whole_group)
    assert list(tmp_path.iterdir()) == []


def test_a_replay_that_is_stopped_midway_is_ended_properly(tmp_path):
    arguments = "run", FIELD_SITE, "--data", tmp_path
    with serving(*arguments, "--replay", FIELD_TRACE, "--speed", 3) as service:
        run = wait_for(lambda: (page := service.get("/tracks"))["items"] and page["run"], "a track")
        assert_stops_cleanly(service.command, signal.SIGTERM, whole_group=True)
    with serving(*arguments) as service:
        wait_for(lambda: service.items("/replays")[0]["state"] == "finished", "the replay's end")
        assert {track["state"] for track in service.items("/tracks", run=run)} == {"ended"}


def test_a_first_start_says_that_it_is_compiling_and_can_be_stopped(tmp_path):
    no_cache = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    with Command("demo", "--port", 0, env=no_cache) as command:
        command.wait_for_output("compiling")
        assert_stops_cleanly(command, signal.SIGINT, whole_group=True)
        assert "ready" not in command.output


def test_a_killed_run_leaves_nothing_and_loses_nothing(tmp_path):
    arguments = "run", FIELD_SITE, "--data", tmp_path
    with serving(*arguments) as service:
        family = family_of(service.command)
        service.http.post(service.site_path + "/detections", json={"sensor": "9"})
        service.command.stop(signal.SIGKILL)
        wait_for(lambda: not family & parents().keys(), "the orphans to end")
    with serving(*arguments) as service:
        found = wait_for(lambda: service.items("/detections"), "the detection")
        assert [detection["sensor"] for detection in found] == ["9"]

        second = motewatch(*arguments, "--port", 0)
        assert (second.returncode, "is in use" in second.stderr) == (2, True)


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = motewatch("run", FIELD_SITE, "--data", tmp_path, env={"MOTEWATCH_PORT": str(port)})
    assert result.returncode == 2
    assert f"port {port}" in result.stderr


def test_a_role_that_meets_bad_input_ends_the_run_with_its_message(tmp_path):
    (tmp_path / "history.sqlite").write_text("shopping list\n" * 100)
    result = motewatch("run", FIELD_SITE, "--data", tmp_path, "--port", 0)
    assert result.returncode == 2
    assert "history.sqlite: cannot be opened" in result.stderr
    assert "Traceback" not in result.stderr
