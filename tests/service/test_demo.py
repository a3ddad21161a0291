"""The scene that `motewatch demo` plays."""

import math
from itertools import islice, pairwise
from threading import Event

import pytest

from motewatch import load_site
from motewatch_service.examples import example_folder, example_names
from motewatch_service.examples.walking import HEAD_START_SCANS, SimulatedSource, demo_scans


@pytest.fixture(params=example_names())
def site(request):
    return load_site(example_folder(request.param) / "site.toml")


@pytest.mark.parametrize("site", sorted({*example_names()} - {"graph", "corridor"}), indirect=True)
def test_two_people_are_walking_on_the_site_in_every_scan(site):
    for before, after in pairwise(islice(demo_scans(site), 3600)):
        places = {point.target: (point.x, point.y) for point in before.truth if point.scored}
        steps = [math.dist(places[p.target], (p.x, p.y)) for p in after.truth if p.target in places]
        # A turn within a scan shortens that step.
        assert sum(step > 0.25 * site.period for step in steps) >= 2, before.time


def test_the_source_opens_with_that_scene_as_its_head_start(site):
    source, stop, batches = SimulatedSource(site, head_start=True), Event(), []

    def emit(batch):
        batches.append(batch)
        if len(batches) == HEAD_START_SCANS:
            stop.set()

    source.run(emit, stop)
    assert batches.pop().last
    for batch, scan in zip(batches, islice(demo_scans(site), HEAD_START_SCANS), strict=True):
        assert [row[1:] for row in batch.rows] == [row[1:] for row in scan.detections]
        assert all(batch.clock - site.period <= row.time < batch.clock for row in batch.rows)
