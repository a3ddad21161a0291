"""Zones: their settings, and the events that tracks raise in them."""

import random
from collections import Counter
from datetime import datetime
from itertools import pairwise

import pytest
from pydantic import TypeAdapter
from shapely import LineString

from motewatch.errors import InputError
from motewatch.site import Sensor, Site, load_site
from motewatch.site.zones import Zone
from motewatch.traces import Detection, read_trace
from motewatch.tracking import TrackPoint, TrackUpdate, Update, create_tracker, updates_of
from motewatch.tracking.offline import first_published
from motewatch.zones import ZoneMonitor, ZoneState
from motewatch_service.examples import example_folder

STATE = TypeAdapter(ZoneState)
SENSORS = [Sensor(id=id, x=10 * n + 5, y=5, radius=5) for n, id in enumerate("abc")]
SITE = Site(name="yard", sensors=SENSORS, timezone="Europe/Berlin")
WIRE = Zone(name="wire", line=[(0, -50), (0, 50)], alert=["crossing"], direction="forward")


def box(x0=0, x1=10, name="box", **keys):
    return Zone(name=name, polygon=[(x0, -50), (x1, -50), (x1, 50), (x0, 50)], **keys)


def at(time, x, id="1", state="confirmed", y=5, sigma=0.5):
    return TrackUpdate(id, state, 1, [TrackPoint(time, x, y, sigma=sigma)])


def walk(monitor, xs, start=0, **keys):
    scans = (Update(t, [at(t, x, **keys)]) for t, x in enumerate(xs, start))
    return [event for update in scans for event in monitor.step(update)]


def told(events):
    return [(e.time, e.state or e.direction or e.type) for e in events if e.type != "occupancy"]


def test_a_visit_has_an_entry_one_dwell_and_an_exit():
    monitor = ZoneMonitor(SITE, [box(dwell=2, alert=["dwell"])])
    events = walk(monitor, [-1, 0.2, 1, 3, 5, 8, 10.6, 12])
    assert told(events) == [(2, "entry"), (4, "dwell"), (7, "left")]
    assert [e.type for e in events if e.alert] == ["dwell"]
    assert [e.count for e in events if e.type == "occupancy"] == [1, 0]
    assert events[-2].duration == 4


def test_a_tentative_track_raises_nothing_until_it_is_confirmed():
    monitor = ZoneMonitor(SITE, [WIRE])
    assert walk(monitor, [-2, 2], state="tentative") == []
    tail = [TrackPoint(t, x, 0) for t, x in enumerate([-2, 2, 4])]
    assert told(monitor.step(Update(2, [TrackUpdate("1", "confirmed", 1, tail)]))) == [
        (2, "forward")
    ]
    revised = [TrackPoint(t, x, 0) for t, x in enumerate([2, -9, 4, 5])]
    assert monitor.step(Update(3, [TrackUpdate("1", "confirmed", 1, revised)])) == []


@pytest.mark.parametrize("xs", [[-30, 30], [x / 10 - 3.03 for x in range(70)]])
def test_a_zone_thinner_than_sigma_is_entered_at_any_speed(xs):
    events = walk(ZoneMonitor(SITE, [box(0, 0.3)]), xs, sigma=1)
    assert [what for _, what in told(events)] == ["entry", "left"]


def test_a_tripwire_has_a_direction_and_ends():
    events = walk(ZoneMonitor(SITE, [WIRE]), [-2, 0, 2, 0, -2])
    assert [(e.direction, e.alert) for e in events] == [("forward", True), ("backward", False)]
    assert walk(ZoneMonitor(SITE, [WIRE]), [-2, 2], y=51) == []


def test_sensors_stand_for_their_ground_and_a_polygon_on_a_graph_for_its_sensors():
    room = Zone(name="room", sensors=["b"])
    assert told(walk(ZoneMonitor(SITE, [room]), [5, 15, 25])) == [(1, "entry"), (2, "left")]
    for zone in room, box(9, 21):
        monitor, events = ZoneMonitor(SITE.model_copy(update={"tracker": "graph"}), [zone]), []
        for t, sensor in enumerate("acbabccc"):
            change = TrackUpdate("1", "confirmed", 1, [TrackPoint(t, sensor=sensor)])
            events += monitor.step(Update(t, [change]))
        assert told(events) == [(2, "entry"), (7, "left")]


@pytest.mark.parametrize(
    ("out", "cause"), [(set(), "lost"), ({"c"}, "lost"), ({"a"}, "no_data"), (None, "no_data")]
)
def test_an_outage_is_never_taken_for_nobody_there(out, cause):
    monitor = ZoneMonitor(SITE, [box(1, 9)])
    walk(monitor, [5])
    events = [e for t in range(1, 20) for e in monitor.step(Update(t), out)]
    assert told(events) == [(6, cause)]
    assert {"no data" in e.reason for e in events} == {cause == "no_data"}
    assert monitor.step(Update(20, [at(1, 5)])) == []
    assert told(walk(monitor, [5], 21)) == [(21, "entry")]


def test_a_withdrawal_takes_back_crossings_and_a_merge_counts_them_once():
    monitor = ZoneMonitor(SITE, [box(), WIRE])
    walk(monitor, [-2, 2])
    events = monitor.step(Update(2, [TrackUpdate("1", "withdrawn", 0)]))
    assert told(events) == [(2, "withdrawn"), (2, "alerted")]
    assert monitor.state.tally_of(WIRE).forward == 0
    walk(monitor, [-4], 3, id="old")
    walk(monitor, [-2, 2], 4, id="new")
    events = monitor.step(
        Update(6, [at(6, 3, "old"), TrackUpdate("new", "merged", 1, merged_into="old")])
    )
    assert [(e.type, e.track) for e in events] == [("exit", "new"), ("entry", "old")]
    assert monitor.state.tally_of(WIRE).forward == 1


def test_only_a_new_shape_ends_a_stay():
    monitor = ZoneMonitor(SITE, [box()])
    walk(monitor, [5])
    monitor.set_zones([box(alert=["exit"])])
    assert walk(monitor, [5], 1) == []
    monitor.set_zones([box(1, alert=["exit"])])
    events = walk(monitor, [5], 2)
    assert (told(events), events[0].alert) == ([(2, "changed"), (2, "entry")], False)


def test_occupancy_alerts_once_on_rising_over_the_limit():
    monitor = ZoneMonitor(SITE, [box(alert=["occupancy"], max_occupancy=1)])
    events = [e for n in range(3) for e in walk(monitor, [5], n, id=str(n))]
    assert [(e.count, e.track) for e in events if e.alert] == [(2, "1")]


@pytest.mark.parametrize(
    ("moment", "alert"),
    [
        ("2026-03-28T20:59Z", False),
        ("2026-03-28T21:00Z", True),  # Saturday, 22:00 in winter time
        ("2026-03-29T03:59Z", True),
        ("2026-03-29T04:00Z", False),  # Sunday, 06:00 in summer time
        ("2026-03-28T03:00Z", False),  # Friday's night
        ("2026-10-25T04:59Z", True),
    ],
)
def test_a_schedule_follows_the_local_clock_past_midnight(moment, alert):
    zone = box(alert=["entry"], schedule=[{"days": ["sat"], "start": "22:00", "end": "6:00"}])
    time = int(datetime.fromisoformat(moment).timestamp())
    assert walk(ZoneMonitor(SITE, [zone]), [5], time)[0].alert == alert


def check_pairing(events):
    inside, shown = set(), Counter()
    for event in events:
        key = event.zone, event.track
        if event.type in ("entry", "exit", "dwell"):
            assert (key in inside) == (event.type != "entry")
            inside ^= set() if event.type == "dwell" else {key}
        elif event.type == "occupancy":
            assert event.count != shown[event.zone]
            shown[event.zone] = event.count
        if event.count is not None:
            assert event.count == sum(zone == event.zone for zone, _ in inside)
    assert not inside
    assert not +shown


@pytest.mark.parametrize("seed", range(12))
def test_every_entry_has_one_exit_whatever_happens_and_restarts_change_nothing(seed):
    dice = random.Random(seed)
    choices = [box(dwell=3), box(2, 2.5), box(-5, 4, "b"), WIRE, Zone(name="r", sensors=["a", "b"])]
    zones, places, events = [], {}, []
    steady, state = ZoneMonitor(SITE, zones), ZoneState()
    for time in range(151):
        if time % 25 == 0 and time < 150:
            zones = list({zone.name: zone for zone in dice.sample(choices, 3)}.values())
            steady.set_zones(zones)
        if dice.random() < 0.3:
            places[f"t{time}"] = dice.uniform(-5, 12)
        changes = []
        for id in list(places):
            places[id] += dice.gauss(0, 2)
            fate = dice.choices(["confirmed", "ended", "merged", "withdrawn"], [40, 1, 1, 1])[0]
            fate = "ended" if time == 150 else fate
            change = at(time - dice.choice([0, 0, 1, 9]), places[id], id, fate, sigma=dice.random())
            if fate == "merged":
                change = change._replace(merged_into=dice.choice([*places.keys() - {id}, "x"]))
            if fate != "confirmed":
                del places[id]
            if fate != "confirmed" or (time + int(id[1:])) % 30 > 8:
                changes.append(change)
        scan = Update(time, changes), dice.choice([set(), set(), {"a"}, None])
        restarted = ZoneMonitor(SITE, zones, STATE.validate_json(STATE.dump_json(state)))
        found, state = steady.step(*scan), restarted.state
        assert restarted.step(*scan) == found
        events += found
    check_pairing(events)
    assert {"left", "lost"} <= {event.state for event in events}
    assert not state.targets


def test_long_strides_cross_a_wire_as_often_as_geometry_says():
    dice = random.Random(1)
    path = [
        (dice.choice([-1, 1]) * dice.uniform(2, 90), dice.uniform(-150, 150)) for _ in range(300)
    ]
    monitor, wire = ZoneMonitor(SITE, [WIRE]), LineString(WIRE.line)
    events = [e for t, (x, y) in enumerate(path) for e in monitor.step(Update(t, [at(t, x, y=y)]))]
    assert told(events) == [
        (t, "forward" if end[0] > 0 else "backward")
        for t, (start, end) in enumerate(pairwise(path), 1)
        if wire.intersects(LineString([start, end]))
    ]


@pytest.mark.parametrize("offset", [-0.5, 0, 0.5])
def test_someone_who_loiters_at_a_border_does_not_flap(offset):
    """The truth is one walk up to the border, five minutes along it, and one walk on inside."""
    dice, site = random.Random(7), load_site(example_folder("points") / "site.toml")
    xs = [*range(25, 40), *[40 + offset] * 300, *range(41, 50)]
    rows = [
        Detection(t, "", x=x + dice.gauss(0, 0.7), y=15 + t / 10 + dice.gauss(0, 0.7))
        for t, x in enumerate(xs)
    ]
    updates = list(updates_of(create_tracker(site, seed=0), rows, site.period))
    monitor = ZoneMonitor(site, [box(40, 60), Zone(name="wire", line=[(40, 0), (40, 60)])])
    counts = Counter(event.type for update in updates for event in monitor.step(update))
    sides = [p.x > 40 for _, live in first_published(updates) for p in live.values()]
    flips = sum(a != b for a, b in pairwise(sides))
    print(f"offset {offset}: the estimate changed sides {flips} times; {dict(counts)}")
    assert flips > 30, "the scene must be one that would flap"
    assert 1 <= counts["entry"] <= 3
    assert counts["crossing"] in (1, 3, 5)


@pytest.mark.parametrize("name", ["field", "occam", "particle", "graph", "corridor"])
def test_each_tracker_raises_events_and_an_alert_in_its_example(name):
    folder = example_folder(name)
    site = load_site(folder / "site.toml")
    updates = updates_of(
        create_tracker(site, seed=0), read_trace(folder / "trace.csv"), site.period
    )
    monitor = ZoneMonitor(site, site.zones)
    events = [event for update in updates for event in monitor.step(update)]
    check_pairing(events)
    assert {event.zone for event in events} >= {zone.name for zone in site.zones}
    assert any(event.alert for event in events)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('sensors = ["z"]', "names 'z', which is no sensor"),
        ("sensors = []", "exactly one of"),
        ("polygon = [[0, 0], [1, 1], [1, 0], [0, 1]]", "no sides that cross"),
        ("polygon = [[0, 0], [1, 1], [1, 0]]", "needs sensors with coordinates"),
        ("line = [[0, 0], [0, 0]]", "points that are apart"),
        ('line = [[0, 0], [0, 1]]\nalert = ["entry"]', "only on crossing"),
        ('sensors = ["a"]\nalert = ["dwell"]', "must have dwell"),
        ('sensors = ["a"]\nschedule = [{ start = "25:00" }]', "time of day"),
        ('sensors = ["a"]\n[[zones]]\nname = "z"\nsensors = ["a"]', "two zones are named"),
    ],
)
def test_a_bad_zone_is_refused_with_its_line(tmp_path, keys, cause):
    path = tmp_path / "site.toml"
    head = (
        'name = "s"\ntracker = "graph"\n[sensors]\nlist = [{ id = "a" }]\n[[zones]]\nname = "z"\n'
    )
    path.write_text(head + keys)
    with pytest.raises(InputError, match=cause) as caught:
        load_site(path)
    assert caught.value.line >= 5
