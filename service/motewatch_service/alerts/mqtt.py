"""Keep a broker's retained messages in step with the live run's zones."""

import logging
import math
import select
import ssl
import time
from threading import Event
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from sqlalchemy.exc import OperationalError

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.site.outputs import MqttOutput
from motewatch_gateway.mqtt.client import MALFORMED, NOT_MQTT, broker_at
from motewatch_gateway.stream import LIVE
from motewatch_service.alerts.discovery import OFFLINE, ONLINE, Topics
from motewatch_service.history.database import Database
from motewatch_service.history.runs import find_run
from motewatch_service.history.zones import zone_state, zones_of
from motewatch_service.streams.sightings import clock_timeout

log = logging.getLogger(__name__)

_POLL_SECONDS, _IDLE_SECONDS, _KEEPALIVE_SECONDS = 0.1, 1.0, 30
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.5, 30.0


class MqttPublisher:
    """Sends only states, never a history of them, so nothing queues while the broker is away."""

    note = None

    def __init__(self, database: Database, site: Site, settings: MqttOutput) -> None:
        self._database, self._site = database, site
        self._broker = broker_at(settings.url.get_secret_value(), site.mqtt)
        if {"+", "#"} & set(self._broker.path):
            raise InputError("the url of [outputs.mqtt] cannot have + or # in its topic")
        self._topics = Topics(
            site.name, self._broker.path or "motewatch", settings.discovery_prefix
        )
        self.problem: str | None = None
        self._scans: int | None = None
        self._scanned_at = self._read_at = -math.inf
        self._wanted: dict[str, str | None] = {}
        self._sent: dict[str, str | None] = {}
        self._login: ReasonCode | None = None

    def run(self, stop: Event) -> None:
        wait = _FIRST_RETRY_SECONDS
        while not stop.is_set():
            self._login = None
            try:
                cause = self._converse(stop)
            except OperationalError:
                cause = "history cannot be read"
            except (OSError, UnicodeError, InputError) as error:
                cause = self._broker.why_unreachable(error)
            if cause is None:
                return
            if (problem := f"cannot publish to {self._broker.name}: {cause}") != self.problem:
                log.warning("%s: %s", self._site.name, problem)
            worked, self.problem = self.problem is None, problem
            wait = _FIRST_RETRY_SECONDS if worked else min(2 * wait, _LONGEST_RETRY_SECONDS)
            stop.wait(wait)

    def _converse(self, stop: Event) -> str | None:
        """Return why the connection ended, or None on being told to stop."""
        client = self._broker.new_client(MQTTProtocolVersion.MQTTv311)
        client.will_set(self._topics.status, OFFLINE, qos=1, retain=True)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        self._sent, self._read_at = {}, -math.inf
        self._read()
        client.connect(self._broker.host, self._broker.port, _KEEPALIVE_SECONDS)
        try:
            while not stop.is_set():
                ended = not _exchange(client)
                if self._login is not None and self._login.is_failure:
                    return self._broker.why_refused(self._login)
                if ended:
                    unanswered = self._login is None
                    return self._broker.why_closed("") if unanswered else "the connection was lost"
                # A broker that has stopped reading is sent no more until it has caught up.
                if self._login is not None and not client.want_write() and self._read():
                    self._publish(client)
            return None
        except MALFORMED:
            return NOT_MQTT
        finally:
            # With no goodbye, the broker publishes the will.
            if open_socket := client.socket():
                open_socket.close()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        self._login = reason
        if not reason.is_failure:
            self.problem, self._read_at = None, -math.inf
            client.subscribe([(topic, 0) for topic in self._topics.filters])

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        if message.topic == self._topics.birth:
            if message.payload == ONLINE.encode() and not message.retain:
                self._sent, self._read_at = dict.fromkeys(self._sent), -math.inf
        elif message.topic == self._topics.status:
            # The will of an earlier connection can come long after this one has begun.
            if message.payload == OFFLINE.encode() and self._sent.get(message.topic) == ONLINE:
                self._sent[message.topic] = OFFLINE
        elif message.retain and message.payload and message.topic not in self._wanted:
            client.publish(message.topic, retain=True)  # its zone went while the service was away

    def _read(self) -> bool:
        """Return whether there may be news."""
        site, now = self._site, time.monotonic()
        with self._database.reading() as connection:
            if (run := find_run(connection, site.name, LIVE)) is None:
                return False
            if self._scans not in (None, run.progress.scans):
                self._scanned_at = now
            elif now - self._read_at < _IDLE_SECONDS:
                return False
            self._scans, self._read_at = run.progress.scans, now
            zones, state = zones_of(connection, site), zone_state(connection, run.key)
        fresh = now - self._scanned_at < clock_timeout(site) + 2 * site.period
        self._wanted = self._topics.messages(zones, state, fresh)
        return True

    def _publish(self, client: Client) -> None:
        for topic in self._sent.keys() - self._wanted.keys():
            client.publish(topic, retain=True)
        for topic, payload in self._wanted.items():
            if payload is not None and payload != self._sent.get(topic):
                client.publish(topic, payload, retain=True)
        self._sent = dict(self._wanted)


def _exchange(client: Client) -> bool:
    """Read and write for a moment, and return whether the connection is still there.

    paho's own loop uses select(), which fails once the API has over 1,024 files open.
    """
    if (link := client.socket()) is None:
        return False
    if not (isinstance(link, ssl.SSLSocket) and link.pending()):
        waiting = select.poll()
        waiting.register(link, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        waiting.poll(1000 * _POLL_SECONDS)
    steps = client.loop_read, client.loop_write, client.loop_misc
    return all(step() == MQTTErrorCode.MQTT_ERR_SUCCESS for step in steps)
