"""What one message says, by the site's own `[[mqtt.topics]]` or else by a preset."""

import re
from typing import Any

from motewatch.site.mqtt import WILDCARD_NUMBER, Mqtt, Topic, word_for
from motewatch_gateway.mqtt.messages import (
    MAX_TOPIC_CHARACTERS,
    BadMessage,
    Fact,
    Message,
    Reading,
    Status,
)
from motewatch_gateway.mqtt.presets import read_preset


class Interpreter:
    def __init__(self, settings: Mqtt) -> None:
        self._presets = settings.presets
        self._rules = [_Rule(topic) for topic in settings.topics]

    def read(self, message: Message) -> list[Fact]:
        """Raises `BadMessage`. An empty payload only clears a retained message."""
        if not message.payload or len(message.topic) > MAX_TOPIC_CHARACTERS:
            return []
        matches = [(r, found) for r in self._rules if (found := r.pattern.fullmatch(message.topic))]
        if not matches:
            return read_preset(message, self._presets)
        return [fact for rule, found in matches for fact in rule.read(message, found.groups(""))]


class _Rule:
    def __init__(self, topic: Topic) -> None:
        self._topic, self._meanings = topic, topic.meanings()
        levels = topic.topic.split("/")
        parts = [{"+": "([^/]*)", "#": "(.*)"}.get(level) or re.escape(level) for level in levels]
        self.pattern = re.compile("/".join(parts).replace("/(.*)", "(?:/(.*))?"), re.DOTALL)

    def read(self, message: Message, wildcards: tuple[str, ...]) -> list[Fact]:
        topic = self._topic
        document = message.json() if topic.field or topic.sensor_field else None
        name = self._name(document, wildcards)
        value = _field_in(document, topic.field) if topic.field else message.text().strip('"')
        if not name or value is None:
            return []  # devices also send reports of other things
        if topic.off or topic.field or "on" in topic.model_fields_set:
            meaning = self._meanings.get(word_for(value) or "")
        else:  # the message itself is the event
            meaning = self._meanings.get(word_for(value) or "", "on")
        if meaning is None:
            if not topic.off:
                return []
            raise BadMessage("its value is in none of on, off, available and unavailable")
        carrier = f"{message.topic} ({name})" if topic.sensor_field else message.topic
        on = {"on": True, "off": False}.get(meaning)
        return [
            Status(carrier, meaning != "unavailable"),
            Reading(name, (name,), on, (carrier,), momentary=not topic.off),
        ]

    def _name(self, document: Any, wildcards: tuple[str, ...]) -> str | None:
        if self._topic.sensor_field:
            name = _field_in(document, self._topic.sensor_field)
            return str(name) if isinstance(name, str | int) else None
        if self._topic.sensor:
            return WILDCARD_NUMBER.sub(lambda n: wildcards[int(n[1]) - 1], self._topic.sensor)
        return "/".join(wildcards)


def _field_in(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]  # a key may have dots of its own
    for key in path.split("."):
        if isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        elif isinstance(document, dict):
            document = document.get(key)
        else:
            return None
    return document
