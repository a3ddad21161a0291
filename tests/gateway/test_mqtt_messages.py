"""From MQTT messages to detections and outages, without a broker."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motewatch import InputError, OutageMark, Sensor, Site, load_site
from motewatch.site.mqtt import Mqtt
from motewatch_gateway.mqtt.client import broker_at, split_login
from motewatch_gateway.mqtt.messages import MAX_PAYLOAD_BYTES, Message
from motewatch_gateway.mqtt.receiver import Receiver
from motewatch_gateway.mqtt.states import MAX_STRANGERS
from motewatch_gateway.stream import decode_batch, encode_batch


class House:
    """A receiver on a made-up clock. `story` has its rows as words, such as `hall on`."""

    def __init__(self, *ids, retained=(), reporting="level", **mqtt):
        sensors = [Sensor(id=id, reporting=reporting) for id in ids]
        self.now, self.batches = 1000.0, []
        self.receiver = Receiver("broker", Site(name="home", sensors=sensors, mqtt=mqtt), self.now)
        self.connect(retained)

    def connect(self, retained=()):
        self.receiver.subscribed(self.now)
        for topic, payload in retained:
            self.receiver.receive(Message(topic, payload.encode(), True), self.now)
        self.wait(1)

    def wait(self, seconds):
        self.now += seconds
        self.batches.append(self.receiver.due(self.now))

    def send(self, topic, payload):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        meaning = self.receiver.receive(Message(topic, payload), self.now)
        self.wait(1)
        return meaning

    @property
    def rows(self):
        return [row for batch in self.batches for row in batch.rows]

    @property
    def story(self):
        def word(row):
            if isinstance(row, OutageMark):
                return "down" if row.down else "up"
            return "on" if row.value else "off"

        return [f"{row.sensor} {word(row)}" for row in self.rows]

    @property
    def link(self):
        return self.batches[-1].link


def occupancy(on, **more):
    return json.dumps({"occupancy": on, "linkquality": 90, **more})


def action(word):
    return json.dumps({"Switch1": {"Action": word}})


Z2M, ESP, HA = "zigbee2mqtt/hall", "hall/binary_sensor/pir/state", "ha/binary_sensor/hall/state"
DEVICES = {
    "zigbee2mqtt": (Z2M, occupancy(True), occupancy(False)),
    "presence": (Z2M, '{"presence": true}', '{"presence": false}'),
    "a door that opens": (Z2M, '{"contact": false}', '{"contact": true}'),
    "another base topic": ("home/radio/hall", occupancy(True), occupancy(False)),
    "attribute output": (f"{Z2M}/occupancy", "true", "false"),
    "esphome": (ESP, "ON", "OFF"),
    "statestream": ("ha/binary_sensor/hall_motion/state", "on", "off"),
    "tasmota": ("stat/hall/RESULT", action("ON"), action("OFF")),
    "tasmota, topic first": ("hall/stat/RESULT", action("ON"), action("OFF")),
    "tasmota's rule": ("stat/hall/PIR1", "ON", "OFF"),
}
each_device = pytest.mark.parametrize(("topic", "on", "off"), DEVICES.values(), ids=DEVICES)


@each_device
def test_only_changes_of_state_are_rows(topic, on, off):
    house = House("hall", "den")
    for payload in on, on, off, off, on:
        house.send(topic, payload)
    assert house.story == ["hall on", "hall off", "hall on"]
    assert sum(mote.duplicates for batch in house.batches for mote in batch.motes) == 2


@each_device
def test_a_retained_state_is_no_detection_and_nor_is_its_repeat(topic, on, off):
    house = House("hall", retained=[(topic, on)])
    for payload in on, off, on:
        house.send(topic, payload)
    assert house.story == ["hall off", "hall on"]


def test_a_pulse_sensor_gives_no_rows_for_off():
    house = House("hall", reporting="pulse")
    for on in True, False, True:
        house.send(Z2M, occupancy(on))
    assert house.story == ["hall on", "hall on"]


OUTAGES = {
    "availability": ("zigbee2mqtt", f"{Z2M}/availability", '{"state":"offline"}', "online"),
    "bridge": ("zigbee2mqtt", "zigbee2mqtt/bridge/state", "offline", '{"state":"online"}'),
    "node": ("esphome", "hall/status", "offline", "online"),
    "will": ("tasmota", "tele/hall/LWT", "Offline", "Online"),
    "will, topic first": ("tasmota, topic first", "hall/tele/LWT", "Offline", "Online"),
    "unavailable": ("statestream", DEVICES["statestream"][0], "unavailable", "off"),
    "unknown": ("statestream", DEVICES["statestream"][0], "unknown", "on"),
}


@pytest.mark.parametrize(("device", "status", "gone", "back"), OUTAGES.values(), ids=OUTAGES)
def test_a_sensor_that_is_unavailable_is_out_and_no_longer_on(device, status, gone, back):
    house = House("hall", "den")
    house.send("den/binary_sensor/pir/state", "ON")
    house.send(*DEVICES[device][:2])
    for payload in gone, gone, back:
        house.send(status, payload)
    assert house.story == ["den on", "hall on", "hall off", "hall down", "hall up"]
    assert house.rows[2].time < house.rows[3].time  # or the off would end the outage


@pytest.mark.parametrize("order", [1, -1])
def test_retained_messages_mean_the_same_in_any_order(order):
    house = House("hall", retained=[("hall/status", "offline"), (ESP, "ON")][::order])
    assert house.story == ["hall off", "hall down"]


def test_the_cached_states_of_a_restarted_bridge_are_no_detections():
    house = House("hall", "den", retained=[("zigbee2mqtt/bridge/state", "offline")])
    house.send("zigbee2mqtt/bridge/state", "online")
    house.send(Z2M, occupancy(True))
    house.wait(10)
    house.send("zigbee2mqtt/den", occupancy(True))
    assert house.story == ["den on"]


def test_a_change_shows_that_a_sensor_is_back():
    house = House("hall", retained=[(f"{Z2M}/availability", "offline")])
    house.send(Z2M, occupancy(True))
    assert house.story[1:] == ["hall down", "hall up", "hall on"]


def test_tasmotas_telemetry_counts_only_when_it_changes():
    house = House("hall")
    for word in "ON", "ON", "OFF", "ON":
        house.send("tele/hall/SENSOR", {"Time": "2026-01-01T00:00:00", "Switch1": word})
    assert house.story == ["hall off", "hall on"]


@pytest.mark.parametrize(("retained", "rest"), [("ON", []), ("OFF", ["off"]), (None, ["off"])])
def test_a_level_outlasts_a_lost_connection_only_if_the_broker_confirms_it(retained, rest):
    house = House("hall")
    house.send(ESP, "ON")
    house.receiver.lost(house.now, "gone")
    house.connect([(ESP, retained)] if retained else [])
    assert house.story == [f"hall {word}" for word in ("on", *rest)]


def test_a_sensor_that_comes_by_two_routes_counts_once():
    house = House("hall")
    house.send(Z2M, occupancy(True))
    house.send("ha/binary_sensor/hall_occupancy/state", "on")
    assert house.story == ["hall on"]


def test_without_a_site_the_motion_sensors_are_found_and_nothing_else():
    def listed(name, field):
        return {"friendly_name": name, "definition": {"exposes": [{"property": field}]}}

    devices = [listed("up/bed", "occupancy"), listed("door", "contact"), listed("lamp", "state")]
    house = House(
        retained=[
            ("zigbee2mqtt/bridge/devices", json.dumps([{"definition": None}, *devices])),
            ("ha/binary_sensor/den_motion/state", "off"),
            ("ha/binary_sensor/den_motion_battery_low/state", "off"),
            ("ha/binary_sensor/den_motion/friendly_name", '"Den"'),
            ("homeassistant/binary_sensor/0x01/occupancy/config", '{"name": null}'),
            ("zigbee2mqtt/lamp/availability", "online"),
            ("tele/plug/LWT", "Online"),
            (ESP, "OFF"),
        ]
    )
    house.send("zigbee2mqtt/lamp/set", occupancy(True))
    assert house.story == ["up/bed off", "binary_sensor.den_motion off", "hall/pir off"]
    for id in [row.sensor for row in house.rows]:
        named = House(id)
        named.send("zigbee2mqtt/up/bed", occupancy(True))
        named.send("ha/binary_sensor/den_motion/state", "on")
        named.send(ESP, "ON")
        assert named.story == [f"{id} on"]


def test_an_accent_matches_however_it_is_spelt():
    house = House("caf\u00e9")
    house.send("zigbee2mqtt/cafe\u0301", occupancy(True))
    assert house.story == ["caf\u00e9 on"]


def test_presets_can_be_switched_off():
    house = House("hall", presets=["tasmota"])
    for topic, payload in (Z2M, occupancy(True)), (ESP, "ON"), (HA, "on"):
        assert house.send(topic, payload) == "ignored"
    assert house.story == []


@pytest.mark.parametrize(
    ("rule", "topic", "on", "off"),
    [
        ({"topic": "home/+/pir"}, "home/hall/pir", "1", "0"),
        ({"topic": "+/+/pir", "sensor": "{2}"}, "home/hall/pir", '"Motion"', "clear"),
        ({"topic": "a/#", "sensor": "hall", "on": 255, "off": 0}, "a", "255", "0"),
        ({"topic": "x/+", "field": "a.1.b"}, "x/hall", {"a": [0, {"b": 1.0}]}, {"a.1.b": False}),
        ({"topic": "x/+", "on": "off", "off": "on"}, "x/hall", "OFF", "ON"),
        (
            {"topic": "all", "sensor_field": "id", "field": "v"},
            "all",
            {"id": "hall", "v": True},
            {"id": "hall", "v": "off"},
        ),
    ],
)
def test_any_topic_and_field_can_be_described(rule, topic, on, off):
    house = House("hall", topics=[rule])
    for payload in on, on, off:
        house.send(topic, payload)
    assert house.story == ["hall on", "hall off"]


def test_a_device_that_never_says_off_gives_a_detection_for_each_live_message():
    rule = {"topic": "rf/+", "off": []}
    house = House("hall", reporting="pulse", topics=[rule], retained=[("rf/hall", "A1")])
    house.send("rf/hall", "A1")
    house.send("rf/hall", "A1")
    assert house.story == ["hall on", "hall on"]


def test_a_topic_of_its_own_may_say_that_a_sensor_is_unavailable():
    house = House("hall", topics=[{"topic": "home/+/pir"}, {"topic": "home/+/link"}])
    for level, payload in ("pir", "1"), ("link", "offline"), ("link", "online"):
        house.send(f"home/hall/{level}", payload)
    assert house.story == ["hall on", "hall off", "hall down", "hall up"]


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        (Z2M, b'{"occupancy": tru', "not valid JSON"),
        (Z2M, b"[" * 50_000, "not valid JSON"),
        (Z2M, b'{"occupancy": "yes"}', "neither true nor false"),
        (Z2M, b"{" + b" " * MAX_PAYLOAD_BYTES + b"}", "longer than"),
        (ESP, b"\xff\xfe", "not UTF-8"),
        (HA, b"maybe", "none of on, off"),
        ("stat/hall/PIR1", b"2", "neither ON nor OFF"),
    ],
    ids=range(7),
)
def test_an_unreadable_message_is_counted_and_explained(topic, payload, cause):
    house = House("hall")
    house.send(topic, payload)
    assert (house.link.bad_frames, house.story) == (1, [])
    assert topic in house.link.hint
    assert cause in house.link.hint


def test_when_nothing_shows_the_link_says_why():
    house = House("hall")
    house.wait(10)
    assert "has sent nothing" in house.link.hint
    house.send("garden/\x1b[2J", "17")
    assert r"topics include 'garden/\x1b[2J'" in house.link.hint
    for number in range(2 * MAX_STRANGERS):
        house.send(f"zigbee2mqtt/room{number}", occupancy(True))
    assert "there are 'room0', 'room1'" in house.link.hint
    assert f"at least {MAX_STRANGERS - 5} more" in house.link.hint


_CHATTER = [
    *((topic, payload) for topic, *payloads in DEVICES.values() for payload in payloads),
    *((topic, payload) for _, topic, *payloads in OUTAGES.values() for payload in payloads),
]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(_CHATTER) | st.lists(st.sampled_from(_CHATTER), max_size=4)))
def test_whatever_is_said_rows_alternate_and_none_falls_in_an_outage(steps):
    house = House("hall")
    for step in steps:
        before = house.story.count("hall on")
        if isinstance(step, tuple):
            house.send(*step)
        else:
            house.receiver.lost(house.now, "gone")
            house.connect(step)
            assert house.story.count("hall on") == before
    house.batches.append(house.receiver.final_batch(house.now))
    follows = {
        "": ("on", "off"),
        "on": ("off",),
        "off": ("on", "down"),
        "down": ("up",),
        "up": ("on", "down"),
    }
    words = [line.split()[1] for line in house.story]
    assert all(word in follows[last] for last, word in zip(["", *words], words, strict=False))
    assert words[-1:] != ["on"]
    times = [row.time for row in house.rows]
    assert times == sorted(set(times))
    assert all(decode_batch(encode_batch(batch)) for batch in house.batches)


@pytest.mark.parametrize(
    ("address", "name", "login"),
    [
        ("mqtt://box", "mqtt://box:1883", (None, None)),
        ("MQTTS://me@box/z2m/", "mqtts://box:8883/z2m", ("me", None)),
        ("mqtt://me:p@s/s#:?@[::1]:99/a/+", "mqtt://[::1]:99/a/+", ("me", b"p@s/s#:?")),
        ("mqtt://m%40e:%25%ff@box/a%40b", "mqtt://box:1883/a%40b", ("m@e", b"%\xff")),
    ],
)
def test_an_address_is_named_without_its_login(address, name, login):
    broker = broker_at(address, Mqtt())
    assert (broker.name, (broker.username, broker.password)) == (name, login)
    bare, *parts = split_login(address)
    again = broker_at(bare, Mqtt())
    assert (again.name, again.username, again.password, tuple(parts)) == (name, None, None, login)


@pytest.mark.parametrize(
    "address",
    [
        "mqtt://me:secret",
        "mqtt://me:secret@",
        "mqtt://me:secret@box:70000",
        "mqtt://me:secret@box/#/secret",
        "mqtt://box/?password=secret",
        "mqtt://box/secret@home",
        "mqtt://:secret@box",
        "mqtt:/me:secret@box",
        "mqtt://box@me:secret",
    ],
)
def test_a_mistyped_address_is_refused_without_being_repeated(address):
    with pytest.raises(InputError) as refusal:
        broker_at(address, Mqtt())
    assert "secret" not in str(refusal.value)


def test_the_login_comes_from_the_address_the_environment_or_the_site(tmp_path, monkeypatch):
    (tmp_path / "password").write_bytes(b"from-file\r\n")
    mqtt = Mqtt(username="site", password_file=tmp_path / "password")
    assert broker_at("mqtt://box", mqtt).password == b"from-file"
    monkeypatch.setenv("MOTEWATCH_MQTT_PASSWORD", "from-variable")
    assert broker_at("mqtt://box", mqtt).password == b"from-variable"
    broker = broker_at("mqtt://me:from-address@box", mqtt)
    assert (broker.username, broker.password) == ("me", b"from-address")
    assert "from-address" not in repr(broker)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[mqtt.topics]]\ntopic = "a/#/b"', "only as the last"),
        ('[[mqtt.topics]]\ntopic = "a/b"', "need a sensor"),
        ('[[mqtt.topics]]\ntopic = "a/+"\nsensor = "{2}"', "no wildcard"),
        ('[[mqtt.topics]]\ntopic = "a/+"\non = 1\noff = "1"', "two meanings"),
        ('[mqtt]\npresets = ["zwave"]', "zigbee2mqtt"),
        ('[mqtt]\npassword = "secret"', "password_file"),
    ],
)
def test_mistakes_in_the_site_file_are_named(tmp_path, text, cause):
    path = tmp_path / "site.toml"
    path.write_text(f'name = "home"\n[sensors]\nlist = [{{ id = "hall" }}]\n{text}\n')
    with pytest.raises(InputError, match=cause) as refusal:
        load_site(path)
    assert refusal.value.line >= 4
    assert "secret" not in str(refusal.value)
