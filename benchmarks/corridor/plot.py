"""Draw accuracy against change of speed, for the paper's matching and the default."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.corridor.experiments import CHANGES, MATCHINGS, SENSOR_COUNTS, Sweep
from benchmarks.corridor.scenes import TUNNEL_METRES

_TITLES = {"sorted": "The paper's sorted matching", "adaptive": "The default"}
_STYLES = (("#c4661f", "o"), ("#8a9a5b", "s"), ("#5b9bd5", "^"), ("#174a7e", "D"))


def save_corridor_plot(path: Path, sweep: Sweep) -> None:
    figure = Figure(figsize=(9.5, 4.2), layout="constrained")
    panels = figure.subplots(1, len(MATCHINGS), sharey=True)
    for axes, matching in zip(panels, MATCHINGS, strict=True):
        for count, (colour, marker) in zip(SENSOR_COUNTS, _STYLES, strict=True):
            label = f"{count} sensors, {TUNNEL_METRES / (count - 1):g} m apart"
            axes.plot(CHANGES, sweep[matching, count], color=colour, marker=marker, label=label)
        axes.set(title=_TITLES[matching], xlabel="Greatest change of speed from gap to gap")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
    panels[0].set(ylabel="Identity: share of crossings on the right track", ylim=(None, 1))
    panels[-1].legend(frameon=False, loc="lower left")
    figure.savefig(path, dpi=110)
