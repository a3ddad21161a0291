"""A site's plan, for programs."""

import json
from typing import Any

import numpy as np

from motewatch.planning import Plan
from motewatch.planning.coverage import Coverage
from motewatch.planning.passages import Corridor
from motewatch.resolution import least_length


def json_line(plan: Plan) -> str:
    site, graph, division = plan.site, plan.graph, plan.division
    figures = {
        "site": site.name,
        "tracker": site.tracker,
        "sensors": len(site.sensors),
        "coverage": plan.coverage and _coverage(plan.coverage),
        "graph": graph and {"edges": graph.edges, "pieces": graph.pieces},
        "corridor": plan.corridor and _corridor(plan.corridor),
        "regions": division and {"margin": division.margin, "list": division.regions},
        "suggestion": plan.spacing,
        "warnings": plan.warnings,
    }
    return json.dumps(_plain(figures), allow_nan=False)


def _coverage(coverage: Coverage) -> dict[str, Any]:
    worst = coverage.worst_patch
    return {
        "dimensions": coverage.area.dimensions,
        "area": coverage.area.size,
        "sampled_share": coverage.sampled_share,
        "covered_share": coverage.covered_share,
        "certain_share": coverage.certain_share,
        "blind_spot_count": coverage.blind_spot_count,
        "blind_spots": coverage.blind_spots,
        "mean_patch": coverage.mean_patch,
        "worst_patch": worst,
        "worst_inner_patch": coverage.worst_inner_patch,
        "law": coverage.law,
        "speed_stretch": worst and least_length(worst.size),
    }


def _corridor(corridor: Corridor) -> dict[str, float]:
    gaps = corridor.gaps
    return {
        "length": gaps.sum(),
        "shortest_gap": gaps.min(),
        "median_gap": float(np.median(gaps)),
        "longest_gap": gaps.max(),
    }


def _plain(value: Any) -> Any:
    """Turn named tuples into objects, and drop the digits that rounding made."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return round(value, 6) + 0.0 if isinstance(value, float) else value
