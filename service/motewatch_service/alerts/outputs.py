"""All receivers of all sites, each in a thread of its own."""

import logging
import time
from collections.abc import Sequence
from threading import Event, Thread

from motewatch.site import Site
from motewatch_service.alerts.mqtt import MqttPublisher
from motewatch_service.alerts.webhooks import WebhookSender, receiver_id
from motewatch_service.history.database import Database
from motewatch_service.history.deliveries import forget_receivers

log = logging.getLogger(__name__)

_PARTING_SECONDS, _RESTART_SECONDS = 0.5, 10.0


class Outputs:
    """Make it before history is added to. Raises `InputError` for a bad secret or address."""

    def __init__(self, database: Database, sites: Sequence[Site]) -> None:
        self._senders: list[tuple[str, WebhookSender | MqttPublisher]] = []
        for site in sites:
            webhooks, mqtt = site.outputs.webhooks, site.outputs.mqtt
            self._senders += ((site.name, WebhookSender(database, site, w)) for w in webhooks)
            if mqtt:
                self._senders.append((site.name, MqttPublisher(database, site, mqtt)))
            with database.writing() as connection:
                forget_receivers(connection, site.name, but=[*map(receiver_id, webhooks)])

    def problems(self) -> list[str]:
        return [f"{site}: {text}" for site, sender in self._senders if (text := sender.problem)]

    def notes(self) -> list[str]:
        """Losses since the start, which are no present trouble."""
        return [f"{site}: {text}" for site, sender in self._senders if (text := sender.note)]

    def send(self, stop: Event) -> None:
        """Return soon after `stop` is set, even if a receiver hangs."""
        threads = [Thread(target=_keep_up, args=[s, stop], daemon=True) for _, s in self._senders]
        for thread in threads:
            thread.start()
        stop.wait()
        deadline = time.monotonic() + _PARTING_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))


def _keep_up(sender: WebhookSender | MqttPublisher, stop: Event) -> None:
    """Whatever a receiver's answer sets off must neither stop tracking nor end its deliveries."""
    while not stop.is_set():
        try:
            sender.run(stop)
        except Exception:
            log.exception("an output has failed, and will be started again")
            stop.wait(_RESTART_SECONDS)
