"""`listen` for a broker: each message, and what it is taken to mean."""

import json
import threading
from datetime import datetime

from motewatch.site import Site
from motewatch_gateway.mqtt.messages import MAX_PAYLOAD_BYTES, Message
from motewatch_gateway.sources.mqtt import MqttSource
from motewatch_gateway.stream import Batch
from motewatch_gateway.tinyos.payloads.printf import printable
from motewatch_service.cli.terminal import say

_SHOWN_CHARACTERS = 300


def listen_mqtt(address: str, as_json: bool, site: Site | None, stop: threading.Event) -> None:
    """Print messages until `stop` is set. Without a site, every motion sensor counts."""
    source, said = MqttSource(address, site or Site(name="listen")), ""

    def report(batch: Batch) -> None:
        nonlocal said
        if (link := batch.link) and (news := link.cause or link.hint or "listening") != said:
            said = news
            say(printable(f"{source.name}: {news}"))

    def show(message: Message, time: float, meaning: str) -> None:
        print((_as_json if as_json else _as_text)(message, time, meaning), flush=True)

    source.run(report, stop, show)


def _as_json(message: Message, time: float, meaning: str) -> str:
    return json.dumps(
        {
            "time": time,
            "topic": message.topic,
            "payload": message.payload[:MAX_PAYLOAD_BYTES].decode(errors="backslashreplace"),
            "bytes": len(message.payload),
            "retained": message.retained,
            "meaning": meaning,
        }
    )


def _as_text(message: Message, time: float, meaning: str) -> str:
    payload = message.payload[:_SHOWN_CHARACTERS].decode(errors="backslashreplace")
    if len(message.payload) > _SHOWN_CHARACTERS:
        payload += f"... ({len(message.payload):,} bytes)"
    clock = datetime.fromtimestamp(time).time().isoformat("milliseconds")
    retained = " (retained)" if message.retained else ""
    return printable(f"{clock} {message.topic}{retained} {payload} -> {meaning}")
