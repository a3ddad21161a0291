"""Run a `motewatch` command in a process forked from one that has imported everything.

A start then takes a tenth of the time, which is what lets hundreds of faults fit into minutes.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

import motewatch
from motewatch_gateway.spool.folders import Spool
from motewatch_service.cli import main
from motewatch_service.examples import example_folder
from motewatch_service.streams import ledger

for _role in "api.role", "worker.role", "processes.roles":
    import_module(f"motewatch_service.{_role}")
motewatch.create_tracker(motewatch.load_site(example_folder("field") / "site.toml"))


def run_command(arguments: list[str], log: Path, sabotage: str | None) -> None:
    if sabotage == "spool":  # what a process held is gone with it, as if it were in memory
        Spool.adopt = lambda folder: None
    elif sabotage == "fencing":
        assert ledger._FENCE
        ledger._FENCE = ""
    output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    for descriptor in 1, 2:
        os.dup2(output, descriptor)
    for name in [name for name in os.environ if name.startswith(("MOTEWATCH_", "MOTECOM"))]:
        del os.environ[name]
    sys.argv = ["motewatch", *arguments]
    main()
