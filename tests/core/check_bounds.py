"""Kernels index memory unchecked, so they are also run once with numba's checks on."""

import os
import subprocess
import sys
from pathlib import Path


def test_no_kernel_leaves_its_arrays_on_odd_sites_and_wild_input(tmp_path):
    # A cache of its own, since numba does not tell checked code from unchecked.
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    program = "from core.hostile_scenes import run; run(range(20)); run(range(60), disks=True)"
    program += "; from core.test_graph import run_wild; run_wild(range(30))"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parents[1],
        env=environment,
        capture_output=True,
        text=True,
        timeout=1200,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-30:] + done.stderr[-3000:]
