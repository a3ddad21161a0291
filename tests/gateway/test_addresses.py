"""Strings that name sources."""

import pytest

from motewatch import InputError, Site
from motewatch.site.gateway import Gateway
from motewatch.site.model import Reports
from motewatch_gateway.sources.addresses import line_at, sources_of


def names(site: Site, *addresses: str) -> list[str]:
    return [source.name for source in sources_of(site, addresses)]


@pytest.mark.parametrize(
    ("address", "layout", "device", "baud"),
    [
        ("serial@/dev/ttyUSB0:telosb", "auto", "/dev/ttyUSB0", 115200),
        ("serial@/dev/ttyUSB0:telosb", "t1-telos", "/dev/ttyUSB0", 57600),
        ("serial@/dev/ttyUSB0:MicaZ", "auto", "/dev/ttyUSB0", 57600),
        ("serial@/dev/by-path/pci-0:14.0:9600", "auto", "/dev/by-path/pci-0:14.0", 9600),
    ],
)
def test_serial_ports(address, layout, device, baud):
    port = line_at(address, Gateway(layout=layout))
    assert (port.device, port.baud) == (device, baud)


def test_usual_ports_are_filled_in_and_logins_left_out():
    given = "sf@pi", "sf@[::1]:9", "network@board", "mqtt://me:secret@hub"
    expected = ["sf@pi:9002", "sf@[::1]:9", "network@board:10002", "mqtt://hub:1883"]
    assert names(Site(name="yard"), *given) == expected
    assert line_at("sf@pi", Gateway(layout="t1-mica")).name == "sf@pi:9001"


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("/dev/ttyUSB0", "must look like serial@"),
        ("serial@/dev/ttyUSB0", "needs a device and a rate"),
        ("serial@/dev/ttyUSB0:fast", "must end in a baud rate or one of .*telosb"),
        ("serial@/dev/ttyUSB0:0", "must end in a baud rate"),
        ("ftp://me:secret@host", "starts with 'ftp'$"),
        ("sf@me:secret@host:9002", "sf@HOST:PORT"),
        ("network@host:65536", "network@HOST:PORT"),
    ],
)
def test_bad_addresses(address, cause):
    with pytest.raises(InputError, match=cause) as error:
        names(Site(name="yard"), address)
    assert "secret" not in str(error.value)


def test_given_sources_come_before_the_site_files_and_those_before_motecom(monkeypatch):
    monkeypatch.setenv("MOTECOM", "serial@c:9600")
    site = Site(name="yard", gateway=Gateway(sources=["serial@a:9600"]))
    assert names(site, "serial@b:9600") == ["serial@b"]
    assert names(site) == ["serial@a"]
    assert names(Site(name="yard")) == ["serial@c"]
    assert names(Site(name="radar", reports=Reports())) == []
    monkeypatch.setenv("MOTECOM", "tossim-radio")
    with pytest.raises(InputError, match="in the variable MOTECOM"):
        names(Site(name="yard"))


def test_sources_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match="named by two"):
        names(Site(name="yard"), "serial@b:9600", "serial@b:telosb")
    with pytest.raises(InputError, match=r"has \[reports\]"):
        names(Site(name="radar", reports=Reports()), "serial@b:9600")
    with pytest.raises(InputError, match="--record needs a TinyOS source"):
        sources_of(Site(name="yard"), ["mqtt://hub"], tmp_path / "capture")
