"""Markdown tables, and the line that names the hardware."""

import math
import os
import platform
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks.targets import Target


class Figure(NamedTuple):
    """One measured number, and the bounds that it is held against."""

    name: str
    value: float
    target: Target | None = None
    decimals: int = 2


def number(value: float, decimals: int = 2) -> str:
    return "" if math.isnan(value) else f"{value:,.{decimals}f}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table that lines up in a terminal too. Only its first column is set left."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    print(f"\n### {title}\n")
    for first, *others in lines:
        cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        print(f"| {' | '.join(cells)} |", flush=True)


def print_figures(title: str, figures: Iterable[Figure]) -> None:
    header = ("Figure", "Measured", "Required", "Goal", "Verdict")
    print_table(title, header, map(_figure_row, figures))


def _figure_row(figure: Figure) -> list[str]:
    name, value, target, decimals = figure
    if target is None:
        return [name, number(value, decimals), "", "", ""]
    bounds = ["" if bound is None else f"{bound:,g}" for bound in target]
    verdict = "not measured" if math.isnan(value) else target.verdict(value)
    return [name, number(value, decimals), *bounds, verdict]


def hardware() -> str:
    gibibytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{_processor()}, {os.cpu_count()} cores, {gibibytes:.0f} GiB, "
        f"{platform.system()} {platform.machine()}; Python {platform.python_version()}, "
        f"NumPy {version('numpy')}, numba {version('numba')}; "
        f"load average {os.getloadavg()[0]:.1f} at the start"
    )


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
