"""`simulate`, the bundled examples, and what the commands refuse."""

import csv
import re
import shutil
import subprocess
import sys

import pytest
from support.field import FIELD_SITE, FIELD_TRACE

import motewatch
from motewatch_service.cli import main
from motewatch_service.examples import example_folder, example_names

POINTS_SITE = example_folder("points") / "site.toml"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run a command in this process, and return its exit status and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments: object) -> tuple[int, str]:
        monkeypatch.setattr(sys, "argv", ["motewatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize("name", example_names())
def test_an_example_is_what_the_command_in_its_site_file_makes(run, tmp_path, name):
    folder, made = example_folder(name), ("trace.csv", "truth.csv")
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(*made))
    words = re.search(r"motewatch (simulate .*)", (folder / "site.toml").read_text())[1].split()
    assert run(*words) == (0, "")
    for file in made:
        assert (tmp_path / file).read_text() == (folder / file).read_text()


def test_the_scenes_options_reach_the_files(run, tmp_path):
    scene = "simulate", FIELD_SITE, "--duration", 10, "--targets", 0, "--initial-targets", 2
    run(*scene, "-o", "plain.csv", "--truth", "truth.csv")
    run(*scene, "-o", "seeded.csv", "--seed", 1)
    run(*scene, "-o", "lossy.csv", "--loss", 0.5, "--max-delay", 2)
    plain, seeded, lossy = (
        list(motewatch.read_trace(tmp_path / f"{name}.csv"))
        for name in ("plain", "seeded", "lossy")
    )
    assert plain != seeded
    assert {row[:2] for row in lossy} < {row[:2] for row in plain}
    assert all(0 <= row.arrival - row.time <= 2.001 for row in lossy)
    header, *truth = csv.reader((tmp_path / "truth.csv").read_text().splitlines())
    assert header == ["time", "target", "x", "y", "scored"]
    assert [(float(row[0]), row[1]) for row in truth] == [(t, n) for t in range(10) for n in "12"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["demo", "moon"], "no example 'moon'; choose from corridor, field"),
        (["run", "absent.toml"], "absent.toml: cannot be read"),
        (["run", FIELD_SITE, "--source", "ttyUSB0"], "must look like serial@"),
        (["run", POINTS_SITE, "--replay", FIELD_TRACE], "trace.csv: holds sensor bits"),
        (["gateway", FIELD_SITE], "give --source"),
        (["run", FIELD_SITE, "--source", "simulation", "--record", "a"], "takes no other source"),
        (["backup", "backup.tar.gz"], "is not the data folder"),
        (["restore", "absent.tar.gz"], "absent.tar.gz: cannot be read"),
        (["worker", FIELD_SITE], "give --redis URL or --data DIR"),
        (["serve", FIELD_SITE], "needs --redis"),
        (["serve", FIELD_SITE, FIELD_SITE], "also called 'field'"),
        (["replay", FIELD_SITE, FIELD_TRACE, "--redis", "unix:absent"], "--redis must look like"),
        (
            ["replay", FIELD_SITE, FIELD_TRACE, "--redis", f"unix://{FIELD_SITE.parent}/absent"],
            "no service is running",
        ),
        (["simulate", FIELD_SITE], "give either -o FILE"),
        (["simulate", FIELD_SITE, "-o", FIELD_SITE], "is an input of this command"),
        (["simulate", POINTS_SITE, "--pty"], "carries sensor bits"),
        (["simulate", FIELD_SITE, "--pty", "--trace", FIELD_TRACE, "--loss", 1], "as it is"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, tmp_path, arguments, cause):
    status, errors = run(*arguments)
    assert (status, errors.count("\n")) == (2, 1)
    assert cause in errors
    assert list(tmp_path.iterdir()) == []


def test_a_replay_needs_a_service_that_has_its_site(run, redis_server):
    status, errors = run("replay", FIELD_SITE, FIELD_TRACE, "--redis", redis_server.url)
    assert (status, "does not have the site 'field'" in errors) == (2, True)


@pytest.mark.parametrize("share", ["nan", "1.5", "-1"])
def test_a_share_must_be_from_0_to_1(run, share):
    status, errors = run("simulate", FIELD_SITE, "-o", "trace.csv", "--loss", share)
    assert (status, "--loss" in errors) == (2, True)


def test_what_a_gateway_process_imports_is_light():
    script = (
        "import sys, motewatch_service.cli, motewatch_service.processes.all_in_one\n"
        "import motewatch_gateway.sources.addresses\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "serial" in loaded
    assert "prometheus_client" not in loaded
    assert not loaded & {"numba", "numpy", "fastapi", "starlette", "uvicorn", "sqlalchemy"}
