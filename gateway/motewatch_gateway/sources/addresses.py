"""MOTECOM strings and MQTT addresses, which name a source."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.site.gateway import Gateway
from motewatch_gateway.sources import Source
from motewatch_gateway.sources.base_stations import BaseStations
from motewatch_gateway.sources.lines import Line
from motewatch_gateway.sources.serial_port import SerialPort
from motewatch_gateway.sources.tcp import TcpPort

log = logging.getLogger(__name__)

_TELOS = ("telos", "telosb", "tmote")
_PLATFORM_BAUD = {
    **dict.fromkeys(("mica", "mica2dot", "eyes"), 19200),
    **dict.fromkeys(("mica2", "micaz", "iris", "eyesifx"), 57600),
    **dict.fromkeys((*_TELOS, "tinynode", "intelmote2", "shimmer", "ucmini"), 115200),
}
_PLATFORM_BAUD_1X = _PLATFORM_BAUD | dict.fromkeys(_TELOS, 57600)
_MAX_BAUD = 12_000_000
_FORWARDER_PORT, _FORWARDER_PORT_1X, _BOARD_PORT = 9002, 9001, 10002
_PLACE = re.compile(r"(?:\[([0-9a-fA-F:.]+(?:%\w+)?)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?")
_EXAMPLE = "serial@/dev/ttyUSB0:telosb"


def addresses_of(site: Site, given: Iterable[str]) -> list[str]:
    """Return those that were given, or else the site file's, or else the one in `MOTECOM`."""
    if addresses := list(given) or list(site.gateway.sources):
        return addresses
    motecom = os.environ.get("MOTECOM", "").strip()
    if not motecom or site.reports is not None:
        return []
    try:
        if not is_mqtt(motecom):
            line_at(motecom, site.gateway)
    except InputError as error:
        raise InputError(f"in the variable MOTECOM, {error}") from None
    return [motecom]


def is_mqtt(address: str) -> bool:
    return address.lower().startswith(("mqtt://", "mqtts://"))


def sources_of(site: Site, given: Iterable[str], capture: Path | None = None) -> list[Source]:
    """Return a source for each of `addresses_of`. Base stations are recorded in `capture`."""
    addresses = addresses_of(site, given)
    lines = [line_at(address, site.gateway) for address in addresses if not is_mqtt(address)]
    brokers = [_broker_at(address, site) for address in addresses if is_mqtt(address)]
    names = Counter([line.name for line in lines] + [broker.name for broker in brokers])
    for name, count in names.items():
        if site.reports is not None:
            raise InputError(f"{name} gives sensor bits, but the site has [reports]")
        if count > 1:
            raise InputError(f"{name} is named by two sources")
    if capture and not lines:
        raise InputError("--record needs a TinyOS source: serial@, sf@ or network@")
    if capture and brokers:
        log.warning("%s will hold the base stations only, and nothing from MQTT", capture)
    return [*(BaseStations(site, lines, capture).sources if lines else ()), *brokers]


def _broker_at(address: str, site: Site) -> Source:
    from motewatch_gateway.sources.mqtt import MqttSource

    return MqttSource(address, site)


def line_at(address: str, settings: Gateway) -> Line:
    kind, _, rest = address.partition("@")
    old = settings.layout.startswith("t1")
    if kind == "serial":
        return SerialPort(*_device_and_baud(rest, old), settings)
    if kind == "sf":
        usual = _FORWARDER_PORT_1X if old else _FORWARDER_PORT
        return TcpPort(*_host_and_port(kind, rest, usual), "forwarder")
    if kind == "network":
        return TcpPort(*_host_and_port(kind, rest, _BOARD_PORT), "frames")
    # Only the start is repeated, because an address of another kind may hold a password.
    raise InputError(
        f"a source must look like {_EXAMPLE}, sf@HOST:PORT, network@HOST:PORT or mqtt://HOST; "
        f"this one starts with {kind.partition(':')[0][:60]!r}"
    )


def _device_and_baud(place: str, old: bool) -> tuple[str, int]:
    # The last colon, because names under /dev/serial/by-path have some of their own.
    device, _, rate = place.rpartition(":")
    source = f"the source {'serial@' + place[:200]!r}"
    if not device or not device.isprintable():
        raise InputError(f"{source} needs a device and a rate, as in {_EXAMPLE}")
    if rate.isdecimal() and len(rate) < 10 and 0 < int(rate) <= _MAX_BAUD:
        return device, int(rate)
    rates = _PLATFORM_BAUD_1X if old else _PLATFORM_BAUD
    if rate.lower() not in rates:
        raise InputError(f"{source} must end in a baud rate or one of {', '.join(sorted(rates))}")
    return device, rates[rate.lower()]


def _host_and_port(kind: str, place: str, usual_port: int) -> tuple[str, int]:
    if (found := _PLACE.fullmatch(place)) and 0 < (port := int(found[3] or usual_port)) < 2**16:
        return found[1] or found[2], port
    raise InputError(f"this source must look like {kind}@HOST:PORT, as in {kind}@pi:{usual_port}")
