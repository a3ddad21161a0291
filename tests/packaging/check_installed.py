"""The last commit, installed as a user would. It takes minutes, so it runs only when named."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from browser.driving import MapPage, open_chromium
from support.programs import require_program
from support.waiting import wait_for

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    subprocess.run(list(map(str, command)), check=True, timeout=900, **options)


def install(folder, requirement):
    call(sys.executable, "-m", "venv", folder / "venv")
    pins = ROOT / "constraints.txt"
    call(folder / "venv/bin/pip", "install", "--quiet", "-c", pins, requirement, cwd=folder)


def path_without_node(folder):
    """Return a folder of links to everything on the PATH but Node."""
    folder.mkdir()
    for directory in filter(Path.is_dir, map(Path, os.get_exec_path())):
        for program in directory.iterdir():
            link = folder / program.name
            if program.name not in ("node", "nodejs", "npm", "npx") and not link.is_symlink():
                link.symlink_to(program.absolute())
    return str(folder)


def without_privilege():
    """Return a prefix under which permission bits bind a command, even one run by root."""
    if os.geteuid() != 0:
        return []
    setpriv = require_program("setpriv", package="util-linux")
    return [setpriv, "--bounding-set=-all", "--inh-caps=-all"]


@contextmanager
def demo(folder):
    """Run the installed demo with a home of its own, and yield what it printed until ready."""
    log, home = folder / "log", folder / "home"
    home.mkdir(exist_ok=True)
    command = [*without_privilege(), folder / "venv/bin/motewatch", "demo", "--port", "0"]
    environment = {"HOME": str(home), "PATH": os.defpath}
    with log.open("w") as file:
        process = subprocess.Popen(
            command, cwd=home, env=environment, stdout=file, stderr=file, start_new_session=True
        )
    try:
        wait_for(lambda: "ready at" in log.read_text() or process.poll() is not None, "demo", 300)
        assert process.poll() is None
        yield log.read_text()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(30) == 0
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        print(log.read_text())


def assert_people_walk_on_the_map(printed):
    with open_chromium() as browser:
        tab = MapPage(browser)
        tab.page.goto(re.search(r"ready at (http\S+)", printed)[1])
        tab.says("#tracks", "m/s")
        tab.wait_until(lambda: len(tab.painted("trails")) > 100, "a trail")
        tab.assert_clean()


@pytest.fixture
def clone(tmp_path):
    call("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


def test_a_wheel_built_without_node_runs_and_caches_its_kernels_while_read_only(tmp_path, clone):
    # With no option, `build` makes the sdist first and the wheel from that.
    environment = os.environ | {"PATH": path_without_node(tmp_path / "bin")}
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", clone, env=environment)
    shutil.rmtree(clone)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    install(tmp_path, wheel)

    (packages,) = (tmp_path / "venv").glob("lib/python*/site-packages")
    call("chmod", "-R", "a-w", packages)
    try:
        probe = packages / "motewatch" / "probe"
        assert subprocess.run([*without_privilege(), "touch", probe]).returncode == 1
        with demo(tmp_path) as printed:
            assert "compiling" in printed.lower()
        with demo(tmp_path) as printed:
            assert "compiling" not in printed.lower()
            assert_people_walk_on_the_map(printed)
        assert not list(packages.glob("motewatch/**/*.nbi"))
    finally:
        call("chmod", "-R", "u+w", packages)


def test_an_install_from_git_runs_with_its_map(tmp_path, clone):
    install(tmp_path, f"git+{clone.as_uri()}")
    shutil.rmtree(clone)
    with demo(tmp_path) as printed:
        assert_people_walk_on_the_map(printed)
