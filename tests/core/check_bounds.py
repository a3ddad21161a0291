"""Kernels index memory unchecked, so they are also run once with numba's checks on."""

import os
import subprocess
import sys
from pathlib import Path

PROGRAM = """
from core import hostile_scenes, test_corridor, test_graph
from core.following import follow

hostile_scenes.run(range(20))
hostile_scenes.run(range(50), disks=True)
hostile_scenes.run_strengths(range(20))
test_graph.run_wild(range(20))
for seed in range(10):
    assert follow(test_corridor.HALL, test_corridor.wild_rows(seed)).tracks
"""


def test_no_kernel_leaves_its_arrays_on_odd_sites_and_wild_input(tmp_path):
    # A cache of its own, since numba does not tell checked code from unchecked.
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment["PYTHONPATH"] = "tests"
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=Path(__file__).parents[2],
        env=environment,
        capture_output=True,
        text=True,
        timeout=1200,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-30:] + done.stderr[-3000:]
