"""Stay subscribed to a broker, in a thread, so that a slow connection holds up no clock."""

import threading
from contextlib import suppress
from itertools import zip_longest
from queue import Empty, Full, Queue
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from motewatch.errors import InputError
from motewatch_gateway.mqtt.client import MALFORMED, NOT_MQTT, Broker
from motewatch_gateway.mqtt.messages import MAX_DEVICE_LIST_BYTES, Message

KEEPALIVE_SECONDS = 7  # a broker that hangs is given up after twice this

_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.25, 2.0
_POLL_SECONDS = 0.1
_MAX_WAITING = 32  # beyond this, messages wait in the socket and at the broker


class Subscribed(NamedTuple):
    """Retained messages come next."""


class Lost(NamedTuple):
    cause: str


News = Message | Subscribed | Lost


def filters_for(broker: Broker) -> list[str]:
    if broker.path:
        return [broker.path if broker.path.endswith("#") else f"{broker.path}/#"]
    if broker.settings.presets:
        return ["#"]
    # A broker sends a message once for each filter that it matches, so no two may overlap.
    filters: list[str] = []
    for rule in broker.settings.topics:
        topic = rule.topic
        while other := next((other for other in filters if _cover(topic, other)), None):
            filters.remove(other)
            topic = _cover(topic, other)
        filters.append(topic)
    return filters


def _cover(one: str, other: str) -> str:
    """Return a filter that matches all that two do, or nothing if they have no topic in common."""
    if one.startswith("$") != other.startswith("$"):
        return ""  # wildcards leave out the broker's own topics
    levels: list[str] = []
    for pair in zip_longest(one.split("/"), other.split("/")):
        if "#" in pair:
            return "/".join([*levels, "#"])
        if None in pair or not (pair[0] == pair[1] or "+" in pair):
            return ""
        levels.append("+" if "+" in pair else pair[0])
    return "/".join(levels)


class Subscription:
    """Connects again and again for as long as its `with` block lasts."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._news: Queue[News | Exception] = Queue(_MAX_WAITING)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join(3 * _POLL_SECONDS)  # it may be waiting for a host that never answers

    def next(self, wait_seconds: float) -> News | None:
        try:
            news = self._news.get(timeout=max(wait_seconds, 0))
        except Empty:
            return None
        if isinstance(news, Exception):
            raise news
        return news

    def put(self, news: News | Exception) -> None:
        while not self._closed.is_set():
            with suppress(Full):
                return self._news.put(news, timeout=_POLL_SECONDS)

    def _run(self) -> None:
        pause = _FIRST_RETRY_SECONDS
        try:
            while not self._closed.is_set():
                # Only MQTT 5 can ask the broker to hold back huge messages.
                for protocol in MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311:
                    session = _Session(self._broker, self)
                    cause = session.run(protocol, self._closed)
                    if not session.may_be_older:
                        break
                self.put(Lost(cause))
                pause = _FIRST_RETRY_SECONDS if session.subscribed else pause * 2
                self._closed.wait(pause := min(pause, _LAST_RETRY_SECONDS))
        except Exception as error:  # a bug, which must not pass for a quiet broker
            self.put(error)


class _Session:
    """One connection, from the login to its end."""

    def __init__(self, broker: Broker, subscription: Subscription) -> None:
        self._broker, self._put = broker, subscription.put
        self._filters = filters_for(broker)
        self._refusal = self._socket_error = ""
        self._logged_in = self._timed_out = False
        self.subscribed = self.may_be_older = False

    def run(self, protocol: MQTTProtocolVersion, closed: threading.Event) -> str:
        """Return why it ended."""
        broker, limits = self._broker, None
        if protocol == MQTTProtocolVersion.MQTTv5:
            limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            limits.MaximumPacketSize = MAX_DEVICE_LIST_BYTES
        try:
            client = broker.new_client(protocol)
            client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
            client.on_message, client.on_log = self._on_message, self._on_log
            client.on_disconnect = self._on_disconnect
            client.connect(broker.host, broker.port, KEEPALIVE_SECONDS, properties=limits)
        except (OSError, UnicodeError, InputError) as error:
            return broker.why_unreachable(error)
        try:
            while not (closed.is_set() or self._refusal):
                if client.loop(_POLL_SECONDS) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                    break
        except MALFORMED:
            self._refusal = NOT_MQTT
        finally:
            client.disconnect()
            if connection := client.socket():
                connection.close()
        if self._refusal:
            return self._refusal
        if self._timed_out:
            return "the broker does not answer"
        if self._logged_in:
            return "the connection to the broker was lost"
        self.may_be_older = not closed.is_set()
        return broker.why_closed(self._socket_error)

    def _on_log(self, _client: Client, _data: Any, _level: int, text: str) -> None:
        # A TLS 1.3 broker refuses a certificate after the handshake, and paho only logs that.
        if text.startswith("failed to"):
            self._socket_error += text

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        client.on_log = None
        if reason.is_failure:
            self._refusal = self._broker.why_refused(reason)
            self.may_be_older = str(reason) == "Unsupported protocol version"
        else:
            self._logged_in = True
            client.subscribe([(topic, 0) for topic in self._filters])

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _properties: Any
    ) -> None:
        for topic, reason in zip(self._filters, reasons, strict=True):
            if reason.is_failure:
                self._refusal = (
                    f"the broker refused the subscription to {topic!r}; allow it there, or end "
                    "the address in a topic that is allowed, such as /zigbee2mqtt"
                )
                return
        self._begin()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._begin()  # a broker may send messages ahead of its answer to the subscription
        self._put(Message(message.topic, bytes(message.payload), message.retain))

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        self._timed_out |= str(reason) == "Keep alive timeout"

    def _begin(self) -> None:
        if not self.subscribed:
            self.subscribed = True
            self._put(Subscribed())
