"""The MQTT source against a real Mosquitto."""

import logging
import socket
from contextlib import contextmanager, suppress
from functools import partial

import pytest
from support.broker import USERNAME, Broker
from support.threads import in_background
from support.waiting import wait_for

from motewatch import InputError, OutageMark, Sensor, Site
from motewatch_gateway.mqtt.messages import MAX_DEVICE_LIST_BYTES
from motewatch_gateway.sources.mqtt import MqttSource

PASSWORD = "op@n/se#same"
HALL, DEN = "hall/binary_sensor/pir/state", "den/binary_sensor/pir/state"


class Heard(list):
    """The batches of a source."""

    @property
    def rows(self):
        return [row for batch in self for row in batch.rows]

    @property
    def detected(self):
        return [r.sensor for r in self.rows if not isinstance(r, OutageMark) and r.value]

    def wait_for_link(self, state, cause=""):
        def find():
            links = [batch.link for batch in self if batch.link]
            return links and links[-1].state == state and cause in links[-1].cause and links[-1]

        return wait_for(find, f"the link to be {state} {cause}", 20)

    def wait_for_detections(self, *ids):
        wait_for(lambda: len(self.detected) >= len(ids), "detections")
        assert self.detected == list(ids)


@contextmanager
def listening(address, **mqtt):
    sensors = [Sensor(id=id, reporting="level") for id in ("hall", "den")]
    source = MqttSource(address, Site(name="home", period=0.1, sensors=sensors, mqtt=mqtt))
    with in_background(partial(source.run, (heard := Heard()).append)):
        yield heard


def check_that_it_works(broker, address, **mqtt):
    with listening(address, **mqtt) as heard:
        heard.wait_for_link("up")
        broker.publish(HALL, "ON")
        heard.wait_for_detections("hall")
    return heard


def with_login(address, password=PASSWORD):
    return address.replace("://", f"://{USERNAME}:{password}@")


def test_a_restart_of_the_broker_is_an_outage_and_its_retained_states_are_no_detections():
    with Broker() as broker:
        broker.publish(DEN, "ON", retain=True)
        broker.stop()
        with listening(broker.address) as heard:
            heard.wait_for_link("down", "no broker listens")
            broker.start()
            heard.wait_for_link("up")
            broker.publish(HALL, "ON", retain=True)
            heard.wait_for_detections("hall")
            broker.stop()
            down = heard.wait_for_link("down")
            broker.start()
            assert heard.wait_for_link("up").since > down.since
            for payload in "ON", "OFF", "ON":
                broker.publish(DEN, payload, retain=True)
            heard.wait_for_detections("hall", "den")
    assert heard.detected == ["hall", "den"]
    assert heard[-1].link.frames == 1 + 1 + 2 + 3
    assert heard[-1].last


def test_a_node_that_loses_power_is_an_outage_of_its_sensor_alone():
    with Broker() as broker, listening(broker.address) as heard:
        heard.wait_for_link("up")
        with broker.device(will=("hall/status", "offline")) as node:
            node.publish(HALL, "ON", retain=True)
            broker.publish(DEN, "ON")
        wait_for(lambda: isinstance([None, *heard.rows][-1], OutageMark), "the outage")
        broker.publish("hall/status", "online", retain=True)
        wait_for(lambda: len(heard.rows) == 5, "its end")
    marks = [(row.sensor, row.down) for row in heard.rows if isinstance(row, OutageMark)]
    assert marks == [("hall", True), ("hall", False)]


def test_a_login_is_used_and_its_password_shows_nowhere(caplog):
    caplog.set_level(logging.DEBUG)
    with Broker(PASSWORD) as broker:
        with listening(broker.address) as anonymous:
            anonymous.wait_for_link("down", "wants a login")
        with listening(with_login(broker.address, PASSWORD + "!")) as refused:
            refused.wait_for_link("down", "refused the user name or password")
        heard = check_that_it_works(broker, with_login(broker.address))
    assert f"{broker.address} is up" in caplog.text
    assert "se#same" not in caplog.text + repr([*refused, *heard])


def test_tls_needs_a_certificate_that_is_trusted_and_names_the_host():
    with Broker(PASSWORD, tls=True) as broker:
        address, trust = with_login(broker.address), {"ca_file": broker.certificate}
        check_that_it_works(broker, address, **trust)
        with listening(address) as heard:
            heard.wait_for_link("down", "name its authority in ca_file")
        with listening(address.replace("127.0.0.1", "localhost"), **trust) as heard:
            heard.wait_for_link("down", "not valid for 'localhost'")
        with listening(address.replace("mqtts", "mqtt")) as heard:
            heard.wait_for_link("down", "use mqtts://")
        with pytest.raises(InputError, match=r"key\.pem.*no certificate"):
            MqttSource(address, Site(name="home", mqtt={"ca_file": broker.key}))


def test_a_broker_may_ask_for_a_client_certificate():
    with Broker(tls=True, client_certificate=True) as broker:
        with listening(broker.address, ca_file=broker.certificate) as heard:
            heard.wait_for_link("down", "client certificate")
        files = dict.fromkeys(("ca_file", "cert_file"), broker.certificate)
        check_that_it_works(broker, broker.address, key_file=broker.key, **files)


def test_tls_to_a_plain_port_is_explained():
    with Broker() as broker, listening(broker.address.replace("mqtt", "mqtts")) as heard:
        assert "plain mqtt://" in heard.wait_for_link("down", "TLS").cause


def test_a_topic_in_the_address_narrows_what_is_read_and_huge_messages_are_held_back():
    with Broker() as broker, listening(f"{broker.address}/hall") as heard:
        heard.wait_for_link("up")
        broker.publish(DEN, "ON")
        broker.publish("hall/camera", bytes(MAX_DEVICE_LIST_BYTES + 1))
        broker.publish(HALL, "ON")
        heard.wait_for_detections("hall")
    assert heard[-1].link.frames == 1


def test_a_message_that_two_topics_match_is_read_once():
    topics = [{"topic": "rf/+/pir", "off": []}, {"topic": "rf/hall/+", "field": "other"}]
    with Broker() as broker, listening(broker.address, presets=[], topics=topics) as heard:
        heard.wait_for_link("up")
        broker.publish("rf/hall/pir", "{}")
        broker.publish("rf/den/pir", "{}")
        heard.wait_for_detections("hall", "den")


@contextmanager
def scripted_server(talk):
    """Yield the address of a server that hands each connection to `talk`."""

    def serve(stop):
        while not stop.is_set():
            with suppress(OSError), server.accept()[0] as client:
                talk(client)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.05)
        with in_background(serve):
            yield f"mqtt://127.0.0.1:{server.getsockname()[1]}"


def test_a_broker_from_before_mqtt_5_is_spoken_to_in_its_own_version():
    def talk(client):
        if b"MQTT\x04" not in client.recv(1000):
            return client.sendall(b"\x20\x02\x00\x01")
        client.sendall(b"\x20\x02\x00\x00")
        client.sendall(b"\x90\x03" + client.recv(1000)[2:4] + b"\x00")
        client.sendall(bytes([0x30, len(HALL) + 4, 0, len(HALL)]) + f"{HALL}ON".encode())
        return client.recv(1000)

    with scripted_server(talk) as address, listening(address) as heard:
        heard.wait_for_detections("hall")


@pytest.mark.parametrize(
    "reply",
    [
        b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9,
        b"\x20\x03\x00\x00\x7f",
        b"\x30\x01\x00",
        b"\x20\x09\0\0\x06" + b"\x21\0\1" * 2,
    ],
)
def test_a_server_that_speaks_no_mqtt_is_an_outage_and_no_crash(reply):
    def talk(client):
        client.recv(1000)
        client.sendall(reply)

    with scripted_server(talk) as address, listening(address) as heard:
        wait_for(lambda: heard and "connecting" not in heard[-1].link.cause, "a cause")
    assert {batch.link.state for batch in heard} == {"down"}
