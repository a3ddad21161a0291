"""The options of `simulate` for strengths, misplaced sensors and a multi-hop network."""

import shutil
from itertools import islice

import pytest

from motewatch import load_site, read_trace
from motewatch.simulate import Scenario, simulate
from motewatch_service.examples import example_folder

SIMULATE = "simulate site.toml -o made.csv --duration 40"


def test_the_trace_is_the_librarys(folder, run):
    run(
        f"{SIMULATE} --strength 2 --position-error 1 --radio-range 9 --hop-loss 0.1 --hop-delay 0.2"
    )
    scenario = Scenario(strength=2, position_error=1, radio_range=9, hop_loss=0.1, hop_delay=0.2)
    site = load_site("site.toml")
    expected = [row for scan in islice(simulate(site, scenario), 40) for row in scan.detections]
    assert list(read_trace("made.csv", site)) == expected
    assert any(row.strength and row.arrival > row.time + 1 for row in expected)


def test_the_network_is_described(tmp_path, run):
    places = "\n".join(f"s{x},{x},0" for x in (10, 20, 30, *range(100, 170, 10)))
    (tmp_path / "sensors.csv").write_text(f"id,x,y\n{places}")
    (tmp_path / "site.toml").write_text(
        'name = "line"\n[sensors]\nfile = "sensors.csv"\nradius = 5\np_detect = 1\n'
        "[regions]\nsupernodes = [[0, 0]]"
    )
    assert run(SIMULATE).err == ""
    assert run(f"{SIMULATE} --radio-range 10 --hop-loss 0.2").err.splitlines() == [
        "hops to a supernode: 2.0 on average, 3 at most",
        f"effective detection probability: {(0.8 + 0.64 + 0.512) / 10:.3f}",
        "no path, so never heard: 7 of 10 sensors ('s100', 's110', 's120', 's130', 's140', ...)",
    ]


@pytest.mark.parametrize(
    ("example", "options", "cause"),
    [
        ("field", "-o made.csv --hop-loss 0.1", "need a radio range"),
        ("field", "-o made.csv --radio-range 0.1", "site.toml: no sensor has a path"),
        ("field", "-o made.csv --radio-range 10 --hop-delay 1", "--hop-delay"),
        ("field", "-o made.csv --radio-range nan", "--radio-range"),
        ("field", "-o made.csv --position-error -1", "--position-error"),
        ("field", "-o made.csv --strength inf", "--strength"),
        ("field", "--pty --strength 3", "the stock message has none"),
        ("points", "-o made.csv --strength 3", "--strength has no meaning on a site of position"),
        ("graph", "-o made.csv --radio-range 9", "--radio-range has no meaning"),
        ("corridor", "-o made.csv --position-error 1", "--position-error has no meaning"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, run, example, options, cause):
    shutil.copytree(example_folder(example), tmp_path, dirs_exist_ok=True)
    assert cause in run(f"simulate site.toml {options}", status=2).err
    assert not (tmp_path / "made.csv").exists()
