"""The processes that a command has started."""

import subprocess

from support.programs import require_program
from support.service import Command


def parents() -> dict[int, int]:
    """Return the parent of every process that has not ended."""
    listing = [require_program("ps", package="procps"), "-A", "-o", "pid=,ppid=,stat="]
    rows = map(str.split, subprocess.check_output(listing, text=True).splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def family_of(command: Command, least: int = 5) -> set[int]:
    family, known = {command.process.pid}, parents()
    while more := {pid for pid, parent in known.items() if parent in family} - family:
        family |= more
    assert len(family) >= least
    return family
