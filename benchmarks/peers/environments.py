"""Install a peer at its pinned versions under build/, and run a job in it."""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.peers.exchange import Answer, Job

_HERE = Path(__file__).resolve().parent
_CHECKOUT = _HERE.parents[1]
_TIMEOUT_SECONDS = 1800
# On matrices this small, more threads only get in each other's way.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class PeerError(Exception):
    """A peer could not be installed or run. The message is one line."""


def pinned_version(package: str) -> str:
    pins = dict(line.split("==") for line in (_HERE / f"{package}.txt").read_text().split())
    return pins[package]


def run_peer(package: str, job: Job) -> Answer:
    command: list[str | Path] = [_install(package), "-m", f"benchmarks.peers.with_{package}"]
    return Answer(*json.loads(_call(command, "failed", json.dumps(job))))


def _install(package: str) -> Path:
    """Return the Python of the peer's environment, which is made anew when its pins change."""
    folder, pins = _CHECKOUT / "build" / "peers" / package, _HERE / f"{package}.txt"
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    if not (python.exists() and installed.exists() and installed.read_text() == pins.read_text()):
        print(f"Installing {package} in {folder.relative_to(_CHECKOUT)}.", file=sys.stderr)
        _call([sys.executable, "-m", "venv", "--clear", folder], "could not be installed")
        pip: list[str | Path] = [python, "-m", "pip", "--disable-pip-version-check"]
        _call([*pip, "install", "--no-compile", "-r", pins], "could not be installed")
        installed.write_text(pins.read_text())
    return python


def _call(command: list[str | Path], failure: str, text: str = "") -> str:
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | _ONE_THREAD
    try:
        done = subprocess.run(
            command,
            input=text,
            cwd=_CHECKOUT,
            env=environment,
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise PeerError(f"{failure}: not done in {_TIMEOUT_SECONDS} s") from None
    if done.returncode:
        said = (done.stderr.strip() or done.stdout.strip()).splitlines()
        raise PeerError(f"{failure}: {said[-1][:120] if said else f'exit {done.returncode}'}")
    return done.stdout
