"""What the surveillance paper claims to bear: loss, delay and sensors that are out of place.

Oh, Chen, Manzo and Sastry give no set-up with the claims. They are tried on that paper's field of
one-bit sensors, and on the hierarchy's field with its strengths.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from benchmarks.accuracy import measure_rows
from benchmarks.cases import CASES
from benchmarks.hierarchy import experiments, scenes
from benchmarks.hierarchy.trial import FAULTLESS, METHODS, Setting, cut_site, network_of
from benchmarks.report import number, print_table
from motewatch import Site
from motewatch.simulate import Scenario

_SPACING = 5.0  # of the one field's grid, and of the other's 1,600 sensors if they were on one
_FIELD = CASES["field-paper"]
_FIELD_SCANS = 400
_FUSIONS = ("aware", "paper")


def hop_chance(site: Site, scenario: Scenario, share: float) -> float:
    """Return the chance at each hop by which `share` of the packets meet a loss, or a delay."""
    hops = np.array(list(network_of(site, scenario).hops.values()))
    return float(brentq(lambda chance: 1 - ((1 - chance) ** hops).mean() - share, 0, 1))


def _claims(site: Site, scenario: Scenario) -> dict[str, Scenario]:
    return {
        "No fault": scenario,
        "50% lost": replace(scenario, hop_loss=hop_chance(site, scenario, 0.5)),
        "90% delayed": replace(scenario, hop_delay=hop_chance(site, scenario, 0.9)),
        "0.35 spacings off": replace(scenario, position_error=0.35 * _SPACING),
        "0.7 spacings off": replace(scenario, position_error=0.7 * _SPACING),
    }


def _on_field(scenario: Scenario, seed: int, scans: int) -> list[float]:
    site, rows, truth = replace(_FIELD, scenario=scenario, scans=scans).build(seed)
    runs = [measure_rows(site, rows, truth, _FIELD.cutoff, fusion=name) for name in _FUSIONS]
    return [x for run in runs for x in (run.live.gospa, run.final.gospa, run.final.idf1)]


def try_claims(seeds: Sequence[int], scans: int | None) -> None:
    claims = _claims(_FIELD.site(), replace(_FIELD.scenario, radio_range=scenes.RADIO_RANGE))
    scans = min(scans or _FIELD_SCANS, _FIELD_SCANS)
    means = {
        name: np.mean([_on_field(scenario, seed, scans) for seed in seeds], 0)
        for name, scenario in claims.items()
    }
    print_table(
        f"The claims on 144 one-bit sensors for {scans} scans; mean of {len(seeds)} seeds",
        ["", "Live GOSPA", "Final", "IDF1", "Paper's fusion: live", "Final", "IDF1"],
        ([name, *map(number, figures)] for name, figures in means.items()),
    )
    points = {
        name: experiments.measure(Setting(scenario), seeds)
        for name, scenario in _claims(cut_site(seeds[0]), FAULTLESS).items()
    }
    print_table(
        f"The claims on the four regions: GOSPA of the final tracks; mean of {len(seeds)} seeds",
        ["", *METHODS],
        (
            [name, *(number(point.results[method].gospa) for method in METHODS)]
            for name, point in points.items()
        ),
    )
