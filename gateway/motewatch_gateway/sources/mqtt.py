"""Sensors that publish to an MQTT broker, which is called again for as long as it is away."""

import time
from collections.abc import Callable
from threading import Event

from motewatch.site import Site
from motewatch.traces import scan_end, scan_of
from motewatch_gateway.mqtt.client import broker_at
from motewatch_gateway.mqtt.messages import Message
from motewatch_gateway.mqtt.receiver import Receiver
from motewatch_gateway.mqtt.subscription import Lost, Subscribed, Subscription
from motewatch_gateway.sources.station import LINGER_SECONDS
from motewatch_gateway.stream import Batch


class MqttSource:
    def __init__(self, address: str, site: Site) -> None:
        self._broker, self._site = broker_at(address, site.mqtt), site
        self.name = self._broker.name

    def run(
        self,
        emit: Callable[[Batch], None],
        stop: Event,
        watch: Callable[[Message, float, str], None] | None = None,
    ) -> None:
        """`watch` is given each message, its time, and what it was taken to mean."""
        receiver, period = Receiver(self.name, self._site, now := time.time()), self._site.period
        with Subscription(self._broker) as subscription:
            while not stop.is_set():
                pause = min(LINGER_SECONDS, scan_end(scan_of(now, period), period) - now)
                news, now = subscription.next(pause), time.time()
                if isinstance(news, Message):
                    meaning = receiver.receive(news, now)
                    if watch:
                        watch(news, now, meaning)
                elif isinstance(news, Subscribed):
                    receiver.subscribed(now)
                elif isinstance(news, Lost):
                    receiver.lost(now, news.cause)
                if batch := receiver.due(now):
                    emit(batch)
        emit(receiver.final_batch(time.time()))
