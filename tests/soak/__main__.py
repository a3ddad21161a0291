"""Exit with 1 if anything was lost, doubled or tracked differently."""

import argparse
import re
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from support.waiting import wait_for

import motewatch
from soak.checker import Checker
from soak.faults import Faults
from soak.load import Load
from soak.rig import Rig

_SHORT_FAULTS = 10
# Each with faults that call for what it switches off, and what the checker then has to find.
_SABOTAGES = {
    "spool": (
        ["kill redis", "kill serve", "kill gateway-a"],
        ["posted detections lost", "durable packets lost"],
    ),
    "fencing": (["stall worker"], ["tracks that differ from an offline run"]),
}


def soak(plan: Callable[[Faults], None], options: argparse.Namespace, sabotage: str | None) -> str:
    """Return the problems, one a line."""
    folder, began = Path(tempfile.mkdtemp(prefix="motewatch-soak-")), time.monotonic()
    with Rig(folder, sabotage, not options.no_mount) as rig:
        rig.start(options.regions)
        load, faults = (
            Load(list(rig.gateways.values()), rig.url, options.seed),
            Faults(rig, options.seed),
        )
        time.sleep(2)
        plan(faults)
        load.stop()
        try:
            wait_for(load.is_done, "every POST to be accepted", 10 if sabotage else 60)
            time.sleep(2.5)
            wait_for(rig.is_well, "the service to recover", 3 if sabotage else 60)
        except AssertionError as error:
            faults.problems.append(str(error))
        for role in rig.roles:
            role.stop(signal.SIGTERM)
        with closing(sqlite3.connect(rig.history)) as history:
            checker = Checker(history, motewatch.load_site(rig.site), load)
            problems = faults.problems + checker.problems()
        kept = bool(problems) and not sabotage
        if kept:
            shutil.copy(rig.history, folder)
    restored = rig.serve.log.read_text().count("restoring it from history")
    print(f"{faults.done.total()} faults in {time.monotonic() - began:.0f} s: {dict(faults.done)}")
    print("  disks:", "tmpfs" if rig.disks["serve"].mounted else "a limit on the size of files")
    for name, figure in (checker.figures | {"restorations of Redis": restored}).items():
        print(f"  {name}: {figure:,}")
    for said in sorted(filter(re.compile("space|full|large|I/O").search, rig.seen)):
        print(f"  /healthz said: {said[:160]}")
    for problem in problems:
        print(f"  PROBLEM {problem}")
    if kept:
        print(f"  the logs and the history are in {folder}")
    else:
        shutil.rmtree(folder)
    return "\n".join(problems)


def main() -> int:
    parser = argparse.ArgumentParser(prog="make soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--short", action="store_true", help="a few faults, and then the sabotages")
    parser.add_argument("--no-mount", action="store_true", help="fill disks without a tmpfs")
    parser.add_argument("--regions", action="store_true", help="cut the site into four")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that nothing is left running

    def at_random(faults: Faults) -> None:
        for group in faults.drawn(_SHORT_FAULTS if options.short else options.faults):
            faults.inflict(group)
        if options.short:  # what the sabotages fail at has to pass without them
            for group, _ in _SABOTAGES.values():
                faults.inflict(group, 1.5)

    passed = not soak(at_random, options, None)
    for name, (group, expected) in _SABOTAGES.items() if options.short else ():
        print(f"With the {name} switched off, the checker has to find problems.")
        found = soak(lambda faults, group=group: faults.inflict(group, 1.5), options, name)
        passed &= all(problem in found for problem in expected)
    print("passed" if passed else "FAILED")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
