"""Signal-strength fusion: its equations, what it gains, and that bad strengths do no harm."""

import math
from functools import cache

import numba
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from core.following import FIELD, follow
from core.strength_scenes import RADIUS, readings, scattered, truth_of, using, wandering
from motewatch import Detection, create_tracker
from motewatch.scoring import score_paths
from motewatch.traces import deliveries, delivery_time
from motewatch.tracking import updates_of
from motewatch.tracking.intake import Intake
from motewatch.tracking.mcmcda import McmcdaTracker
from motewatch.tracking.mcmcda.aware.fusion import AwareFusion
from motewatch.tracking.mcmcda.aware.layout import LINEAR, OFFSET, SLOPE
from motewatch.tracking.mcmcda.aware.rings import ring_of
from motewatch.tracking.mcmcda.leaders import fuse_at_leaders
from motewatch.tracking.mcmcda.strengths import Strengths

WALKS = wandering(0, 4, 70, side=55, speed=0.8, push=0.1)


def gospas(site, rows, walks):
    """Return the live and the final figure."""
    followed, live = follow(site, rows), {}
    for points in followed.live.values():
        for name, point in points.items():
            live.setdefault(name, []).append(point)
    paths = (
        {name: np.array([point[:3] for point in points]) for name, points in tracks.items()}
        for tracks in (live, followed.tracks)
    )
    return np.array([score_paths(truth_of(walks), tracks, 5.0).gospa for tracks in paths])


@cache
def field_rows(**options):
    return readings(FIELD, WALKS, 0, **options)


@cache
def bits_alone():
    return gospas(using(FIELD, "ignore"), field_rows(), WALKS)


def rewritten(strength_of):
    random = np.random.default_rng(1)
    return [row._replace(strength=strength_of(row, random)) for row in field_rows()]


def delayed(rows):
    """Lose a fifth of the rows, and hold half of the rest for a scan or more."""
    random = np.random.default_rng(2)
    kept = (row for row in rows if random.random() > 0.2)
    late = (row._replace(arrival=row.time + random.geometric(0.5) - 1) for row in kept)
    return sorted(late, key=delivery_time)


def test_equation_nine_on_a_worked_example():
    # The first three hear each other. The fourth hears only the third, which is stronger.
    places = np.array([(0, 0), (4, 0), (0, 8), (0, 17), (40, 40)], float)
    leaders, found = fuse_at_leaders(places, np.array([5, 2, 1, 0.5, 0.1]), np.full(5, 5.0))
    assert leaders.tolist() == [0, 4]
    assert found == pytest.approx(np.array([(2 * 4 / 8, 1 * 8 / 8), (40, 40)]))


@pytest.mark.parametrize("count", [0, 1, 7, 300])
def test_equation_nine_against_brute_force(count):
    random = np.random.default_rng(count)
    places, radii = random.uniform(0, 100, (count, 2)), random.uniform(3, 6, count)
    z, expected = random.integers(1, 20, count).astype(float), {}  # with ties
    for i in range(count):
        heard = [j for j in range(count) if math.dist(places[i], places[j]) <= 2 * radii[i]]
        if i == max(heard, key=lambda j: z[j]):
            expected[i] = sum(z[j] * places[j] for j in heard) / sum(z[j] for j in heard)
    leaders, found = fuse_at_leaders(places, z, radii)
    assert leaders.tolist() == list(expected)
    assert found == pytest.approx(np.reshape(list(expected.values()), (-1, 2)))


@numba.njit
def ring(law, strength):
    return ring_of(law, strength, RADIUS, 0.0, 0.0)


@pytest.mark.parametrize("distance", [0.2, 2.0, 4.9])
@pytest.mark.parametrize("spread", [0.03, 1.5])
def test_a_ring_inverts_equation_eight_and_has_a_mean_of_one_over_the_disk(distance, spread):
    law = np.array([0, math.log(7) / 3, -1 / 3, spread, 0.05, 0.1])
    radius, narrowness, peak = ring(law, 7 / distance**3)
    assert radius == pytest.approx(distance)
    even = RADIUS * np.sqrt((np.arange(400_000) + 0.5) / 400_000)
    rho = 0.1 + peak / (1 + ((even - radius) * narrowness) ** 2) ** 2
    assert rho.mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scan_keeps_a_sensors_greatest_usable_strength(order):
    given = {0: (-70, -60), 1: (2, None, 1), 2: (math.nan, math.inf, 1e300), 3: (None,)}
    rows = [Detection(0.0, FIELD.sensors[n].id, strength=z) for n in given for z in given[n]]
    rows.append(Detection(0.0, FIELD.sensors[3].id, 0, strength=9))  # says that it saw nothing
    intake, strengths = Intake(FIELD), Strengths(len(FIELD.sensors), 44, 20)
    for scan, row in enumerate(rows[::order]):  # all but the first are late
        intake.feed([row])
        strengths.close_scan(scan, intake.take(scan, 20), np.zeros(44, bool))
    assert strengths.readings["strength"][0, :4].tolist() == [-60, 2, 0, 0]


@pytest.mark.parametrize(("p_detect", "p_false"), [(1.0, 0.0), (0.9, 0.003)])
def test_the_default_beats_the_papers_form_and_the_bits_on_the_papers_field(p_detect, p_false):
    totals = dict.fromkeys(("aware", "paper", "ignore"), 0)
    for seed in range(2):
        site, walks = scattered(seed, 200, p_detect, p_false), wandering(seed, 8, 20)
        for name in totals:
            totals[name] += gospas(using(site, name), readings(site, walks, seed), walks) / 2
    assert (totals["aware"] < 0.7 * np.minimum(totals["paper"], totals["ignore"])).all()
    assert totals["paper"][1] < 1.5  # the yardstick itself works


def test_two_targets_one_and_a_half_radii_apart_are_two_tracks_but_one_to_the_paper():
    shares = {"aware": [], "paper": []}
    for seed in range(4):
        site, along = scattered(seed), 20.0 + 3 * np.arange(50)
        walks = np.array([[(x, 100), (x, 100 + 1.5 * RADIUS)] for x in along])
        for name, resolved in shares.items():
            tracks = follow(using(site, name), readings(site, walks, seed)).tracks.values()
            for scan, targets in enumerate(walks):
                found = [point[1:3] for points in tracks for point in points if point.time == scan]
                near = len(found) == 2 and cdist(targets, found).min(1).max() < 0.75 * RADIUS
                resolved.append(near)
    assert np.mean(shares["aware"]) >= 0.9
    assert np.mean(shares["paper"]) < 0.3


@pytest.mark.parametrize(("alpha", "beta"), [(2.0, 5e4), (4.0, 1e-6)])
def test_the_law_is_learned_in_any_units(alpha, beta):
    rows = [row._replace(strength=beta * row.strength) for row in field_rows(alpha=alpha)]
    fusion = AwareFusion(FIELD, 0)
    list(updates_of(McmcdaTracker(FIELD, fusion=fusion), rows, FIELD.period))
    field = fusion.scene().field
    law = field["law"]
    assert field["law_holds"]
    assert not law[LINEAR]
    assert -1 / law[SLOPE] == pytest.approx(alpha, rel=0.08)
    assert math.exp(law[OFFSET]) * (beta / 5**alpha) ** law[SLOPE] == pytest.approx(5, rel=0.04)


USEFUL = {
    "summed": field_rows,
    "nearest": lambda: field_rows(combine=np.max),
    "dBm": lambda: rewritten(lambda row, _: round(10 * math.log10(row.strength)) - 60),
    "ADC": lambda: rewritten(lambda row, _: min(round(512 + 2000 * row.strength), 1023)),
    "half": lambda: rewritten(lambda row, _: row.strength if int(row.sensor) % 2 else None),
}


@pytest.mark.parametrize("kind", USEFUL)
def test_strengths_that_follow_distance_help(kind):
    assert (gospas(FIELD, USEFUL[kind](), WALKS) < 0.85 * bits_alone()).all()


def test_strengths_help_through_loss_and_delay():
    rows = delayed(field_rows())
    assert (gospas(FIELD, rows, WALKS) < 0.6 * gospas(using(FIELD, "ignore"), rows, WALKS)).all()


USELESS = {
    "constant": lambda row, random: 0.02,
    "uniform": lambda row, random: random.random(),
    "dBm": lambda row, random: random.normal(-70, 8),
    "ADC": lambda row, random: int(random.integers(1024)),
    "serial": lambda row, random: 1000 * row.time + int(row.sensor),
    "wild": lambda row, random: random.choice([math.nan, math.inf, -1e29, 1e-44, 0, 1e29]),
}


@pytest.mark.parametrize("kind", USELESS)
def test_useless_strengths_change_nothing(kind):
    plain = [row._replace(strength=None) for row in field_rows()]
    assert follow(FIELD, rewritten(USELESS[kind])).updates == follow(FIELD, plain).updates


def test_strengths_can_be_ignored():
    plain = [row._replace(strength=None) for row in field_rows()]
    assert follow(using(FIELD, "ignore"), field_rows()).updates == follow(FIELD, plain).updates


@pytest.mark.parametrize("since", [0, 30])
def test_a_law_that_is_plausible_but_wrong_is_soon_dropped(since):
    def stray(row, random):
        return row.strength if row.time < since else (7.62 * math.sqrt(random.random())) ** -3

    assert (gospas(FIELD, rewritten(stray), WALKS) < 1.25 * bits_alone()).all()


@pytest.mark.parametrize("name", ["aware", "paper"])
def test_a_restored_tracker_goes_on_exactly(name):
    site, rows = using(FIELD, name), delayed(USEFUL["dBm" if name == "aware" else "summed"]())
    tracker, updates = create_tracker(site), []
    for number, delivery in enumerate(deliveries(rows, site.period)):
        tracker.feed(delivery.rows)
        if number % 6 == 0:
            state, tracker = tracker.save(), create_tracker(site)
            tracker.restore(state)
        updates += tracker.advance(delivery.clock)
    assert updates + tracker.finish() == follow(site, rows).updates
