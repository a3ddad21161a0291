"""Recognise Zigbee2MQTT, ESPHome, Tasmota and Home Assistant's statestream by their messages."""

import re
from collections.abc import Collection, Iterator

from motewatch.site.mqtt import Preset, word_for
from motewatch_gateway.mqtt.messages import (
    MAX_DEVICE_LIST_BYTES,
    BadMessage,
    Fact,
    Message,
    Reading,
    Status,
)

_MAX_LEVELS = 8
_ONLINE = {"online": True, "offline": False}
_STATES = {"on": True, "off": False, "unavailable": None, "unknown": None}

_ZIGBEE_BASE = re.compile("zigbee|z2m", re.IGNORECASE)
_ZIGBEE_FIELDS = ("occupancy", "presence", "motion", "contact")
_TASMOTA_SWITCH = re.compile("Switch[0-9]{1,2}")
# PIR1 is the topic of the rule in Tasmota's guide to motion sensors.
_TASMOTA_ENDING = re.compile("RESULT|SENSOR|LWT|PIR[0-9]{1,2}")
_MOTION_WORD = re.compile("motion|occupan|presence|(?<![a-z])pir(?![a-z])|radar|beam")
_MOTION_ENDING = re.compile("_(motion|occupancy|presence)$")
_OTHER_WORD = re.compile(
    "battery|button|charg|connect|contact|door|firmware|leak|lock|moisture|online|opening|plug"
    "|power|problem|remote_ui|running|smoke|status|tamper|update|water|window|workday"
)


def read_preset(message: Message, presets: Collection[Preset]) -> list[Fact]:
    """Return what a message says, which for most in a house is nothing. Raises `BadMessage`."""
    levels = message.topic.split("/")
    if not 2 <= len(levels) <= _MAX_LEVELS:
        return []
    if "binary_sensor" in levels[1:]:
        return _binary_sensor(message, levels, presets)
    if _TASMOTA_ENDING.fullmatch(levels[-1]) and {"stat", "tele"}.intersection(levels):
        return list(_tasmota(message, levels)) if "tasmota" in presets else []
    if levels[-1] == "status" and (online := _ONLINE.get(_short_word(message))) is not None:
        wanted = "esphome" in presets or "statestream" in presets
        return [Status(message.topic, online)] if wanted else []
    if "zigbee2mqtt" not in presets:
        return []
    try:
        return _zigbee(message, levels)
    except BadMessage:
        if _ZIGBEE_BASE.search(message.topic):
            raise
        return []  # under another base topic, only the payload could have shown whose it is


def _short_word(message: Message) -> str:
    return message.payload[:32].decode(errors="replace").strip().lower()


def _binary_sensor(message: Message, levels: list[str], presets: Collection[Preset]) -> list[Fact]:
    """ESPHome and the statestream share a topic, and differ in the case of their states."""
    if len(levels) < 4 or (levels[-3], levels[-1]) != ("binary_sensor", "state"):
        return []
    text = message.text()
    if ("esphome" if text.isupper() else "statestream") not in presets:
        return []
    if text.lower() not in _STATES:
        raise BadMessage("it is none of on, off, unavailable and unknown")
    on, node, entity = _STATES[text.lower()], levels[-4], levels[-2]
    named_for_motion = bool(_MOTION_WORD.search(entity))
    spellings = [f"{node}/{entity}", f"binary_sensor.{entity}", entity]
    if text.isupper():
        spellings.insert(1, f"binary_sensor.{node.replace('-', '_')}_{entity}")
    spellings.append(_MOTION_ENDING.sub("", entity))
    if text.isupper() and named_for_motion:
        spellings.append(node)
    # In hall_motion_battery_low and back_door_motion alike, the last word says what it is.
    moves = not _OTHER_WORD.search(_MOTION_WORD.split(entity)[-1])
    carriers = message.topic, "/".join([*levels[:-3], "status"])
    name = spellings[0 if text.isupper() else 1]
    return [
        Status(message.topic, on is not None),
        Reading(name, tuple(spellings), on, carriers, moves),
    ]


def _tasmota(message: Message, levels: list[str]) -> Iterator[Fact]:
    # The prefix comes before the device's topic, or after it.
    others = [level for level in levels[:-1] if level not in ("stat", "tele")]
    if not others:
        return
    device, carriers = others[-1], ("/".join(["tele", *others, "LWT"]),)

    def reading(switch: str, on: bool | None) -> Reading:
        spellings: tuple[str, ...] = (f"{device}/{switch}", f"{device}/{switch.lower()}")
        if switch in ("Switch1", "PIR1"):
            return Reading(device, (*spellings, device), on, carriers)
        return Reading(spellings[0], spellings, on, carriers)

    if levels[-1] == "LWT":
        if (online := _ONLINE.get(_short_word(message))) is not None:
            yield Status(carriers[0], online)
            yield reading("Switch1", None)._replace(moves=False)
        return
    if levels[-1].startswith("PIR"):
        if (word := word_for(message.text())) not in ("on", "off"):
            raise BadMessage("it is neither ON nor OFF")
        yield reading(levels[-1], word == "on")
        return
    document = message.json()
    for key, value in document.items() if isinstance(document, dict) else ():
        if _TASMOTA_SWITCH.fullmatch(key):
            word = word_for(value.get("Action") if isinstance(value, dict) else value)
            if word in ("on", "off"):
                yield reading(key, word == "on")._replace(periodic=levels[-1] == "SENSOR")


def _zigbee(message: Message, levels: list[str]) -> list[Fact]:
    if levels[-2:] == ["bridge", "state"]:
        return [Status(message.topic, _zigbee_online(message), repeats=True)]
    if levels[-2:] == ["bridge", "devices"]:
        return list(_zigbee_devices(message, levels[:-2]))
    if not {"bridge", "set", "get"}.isdisjoint(levels[1:]):
        return []
    if levels[-1] == "availability" and len(levels) > 2:
        status = Status(message.topic, _zigbee_online(message))
        return [status, _zigbee_reading(levels[:-1], "", None)]
    if levels[-1] in _ZIGBEE_FIELDS and _short_word(message) in ("true", "false"):
        # With `output: attribute`, each field has a topic of its own.
        return [_zigbee_reading(levels[:-1], levels[-1], _short_word(message) == "true")]
    if not _short_word(message).startswith(("{", "[")):
        message.text()
        return []
    document = message.json()
    for field in _ZIGBEE_FIELDS if isinstance(document, dict) else ():
        if field in document:
            if not isinstance(document[field], bool | None):
                raise BadMessage(f"its {field} is neither true nor false")
            return [_zigbee_reading(levels, field, document[field])]
    return []


def _zigbee_online(message: Message) -> bool:
    word: str | None = _short_word(message)
    if word not in _ONLINE and isinstance(document := message.json(), dict):
        word = word_for(document.get("state"))
    if word is None or word not in _ONLINE:
        raise BadMessage("it is neither online nor offline")
    return _ONLINE[word]


def _zigbee_devices(message: Message, base: list[str]) -> Iterator[Reading]:
    """States are not retained by default, so this list is all that is known of a quiet sensor."""
    devices = message.json(MAX_DEVICE_LIST_BYTES)
    for device in devices if isinstance(devices, list) else ():
        match device:
            case {"friendly_name": str(name), "definition": {"exposes": list(exposes)}}:
                fields = [part.get("property") for part in exposes if isinstance(part, dict)]
                field = next((field for field in _ZIGBEE_FIELDS if field in fields), None)
                if field and not device.get("disabled") and name.count("/") < _MAX_LEVELS:
                    yield _zigbee_reading([*base, *name.split("/")], field, None)


def _zigbee_reading(levels: list[str], field: str, value: bool | None) -> Reading:
    """Both the base topic and a device's name may have slashes, so every split is allowed."""
    splits = range(1, len(levels))
    start = next((split for split in splits if _ZIGBEE_BASE.search(levels[split - 1])), 1)
    name = "/".join(levels[start:])
    entity = "binary_sensor." + re.sub("[^a-z0-9]+", "_", name.lower()).strip("_")
    endings = ("/".join(levels[split:]) for split in (0, *splits))
    spellings = name, *endings, f"{entity}_{field or 'occupancy'}", entity
    bridges = ("/".join([*levels[:split], "bridge/state"]) for split in splits)
    carriers = "/".join([*levels, "availability"]), *bridges
    on = not value if field == "contact" and value is not None else value  # open is on
    return Reading(name, spellings, on, carriers, moves=field not in ("", "contact"))
