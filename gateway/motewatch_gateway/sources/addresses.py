"""MOTECOM strings, which name a source."""

from collections.abc import Iterable

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch_gateway.sources import Source
from motewatch_gateway.sources.serial_port import SerialSource

# TinyOS 2.x rates.
_PLATFORM_BAUD = {
    **dict.fromkeys(("mica", "mica2dot"), 19200),
    **dict.fromkeys(("mica2", "micaz", "iris", "eyesifx"), 57600),
    **dict.fromkeys(("telos", "telosb", "tmote", "tinynode"), 115200),
    **dict.fromkeys(("intelmote2", "shimmer", "ucmini"), 115200),
}
_MAX_BAUD = 12_000_000
_EXAMPLE = "serial@/dev/ttyUSB0:telosb"


def sources_of(site: Site, addresses: Iterable[str]) -> list[Source]:
    """Return a source for each address, or else for each one in the site file."""
    sources: dict[str, Source] = {}
    for address in list(addresses) or site.gateway.sources:
        device, baud = parse_serial(address)
        if site.reports is not None:
            raise InputError(f"{address} gives sensor bits, but the site has [reports]")
        if device in sources:
            raise InputError(f"the port {device} is named by two sources")
        sources[device] = SerialSource(device, baud, site)
    return list(sources.values())


def parse_serial(address: str) -> tuple[str, int]:
    """Return the device and the baud rate in `serial@DEVICE:RATE`."""
    kind, _, rest = address.partition("@")
    if kind != "serial":
        # Only the start is repeated, because an address of another kind may hold a password.
        start = kind.partition(":")[0][:60]
        raise InputError(f"a source must look like {_EXAMPLE}; this one starts with {start!r}")
    # The last colon, because names under /dev/serial/by-path have some of their own.
    device, _, rate = rest.rpartition(":")
    if not device or "\0" in device:
        raise InputError(f"the source {address!r} needs a device and a rate, as in {_EXAMPLE}")
    if rate.isdecimal() and len(rate) < 10 and 0 < int(rate) <= _MAX_BAUD:
        return device, int(rate)
    if rate.lower() not in _PLATFORM_BAUD:
        raise InputError(
            f"the source {address!r} must end in a baud rate or one of "
            + ", ".join(sorted(_PLATFORM_BAUD))
        )
    return device, _PLATFORM_BAUD[rate.lower()]
