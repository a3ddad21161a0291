"""The `[mqtt]` table: how to log in to a broker, and which topics are sensors."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from motewatch.site.settings import MAX_TEXT_CHARACTERS, Settings, SitePath

Preset = Literal["zigbee2mqtt", "esphome", "tasmota", "statestream"]
WILDCARD_NUMBER = re.compile(r"\{([0-9]{1,3})\}")

_Text = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS)]


def word_for(value: object) -> str | None:
    """Spell a value of TOML or JSON as it is compared, or return None if it is no single value."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip().lower() if isinstance(value, str | int | float) else None


def is_topic_filter(text: str) -> bool:
    levels = text.split("/")
    plain = (level for level in levels if level not in ("+", "#"))
    return (
        text.isprintable()
        and "#" not in levels[:-1]
        and not any("+" in level or "#" in level for level in plain)
    )


def _words(given: Any) -> tuple[str | None, ...]:
    words = tuple(map(word_for, given if isinstance(given, list | tuple) else [given]))
    if None in words:
        raise ValueError("must be text, a number, true or false, or a list of those")
    return words


_Words = Annotated[tuple[str, ...], BeforeValidator(_words)]


class Topic(Settings):
    """Messages that no preset knows."""

    topic: _Text
    sensor: _Text | None = None
    sensor_field: _Text | None = None
    field: _Text | None = None
    on: _Words = ("on", "1", "true", "yes", "open", "motion", "detected", "occupied", "active")
    off: _Words = ("off", "0", "false", "no", "closed", "clear", "unoccupied", "inactive")
    available: _Words = ("online", "available")
    unavailable: _Words = ("offline", "unavailable", "unknown")

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if not is_topic_filter(topic):
            raise ValueError("may have + only as a whole level, and # only as the last")
        return topic

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        wildcards = self.topic.count("+") + self.topic.count("#")
        if self.sensor and self.sensor_field:
            raise ValueError("may each have a sensor or a sensor_field, but not both")
        if not (wildcards or self.sensor or self.sensor_field):
            raise ValueError("each need a sensor, a sensor_field, or a + in the topic")
        for number in WILDCARD_NUMBER.findall(self.sensor or ""):
            if not 1 <= int(number) <= wildcards:
                raise ValueError(f"has no wildcard {{{number}}} in {self.topic!r}")
        chosen = [word for key in self._chosen_lists() for word in set(getattr(self, key))]
        if twice := [word for word in chosen if chosen.count(word) > 1]:
            raise ValueError(f"cannot give {twice[0]!r} two meanings")
        return self

    def _chosen_lists(self) -> list[str]:
        return [key for key in _MEANINGS if key in self.model_fields_set]

    def meanings(self) -> dict[str, str]:
        """Return the key that lists each word. A chosen word overrides a default one."""
        keys = (*_MEANINGS, *self._chosen_lists())
        return {word: key for key in keys for word in getattr(self, key)}


_MEANINGS = ("on", "off", "available", "unavailable")


class Mqtt(Settings):
    username: _Text | None = None
    password_file: SitePath | None = None
    ca_file: SitePath | None = None
    cert_file: SitePath | None = None
    key_file: SitePath | None = None
    presets: tuple[Preset, ...] = get_args(Preset)
    topics: Annotated[tuple[Topic, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("has a key_file, which needs a cert_file")
        if not (self.presets or self.topics):
            raise ValueError("needs some presets or [[mqtt.topics]]")
        return self
