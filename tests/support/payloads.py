"""Packets and interpreters for the tests of what payloads mean."""

import struct

from motewatch.site import Sensor, Site
from motewatch_gateway.tinyos.interpreter import Interpreter


def interpreter(*tables, reporting="pulse", **keys):
    sensors = [Sensor(id=str(number), reporting=reporting) for number in range(1, 10)]
    return Interpreter(Site(name="yard", sensors=sensors, messages=tables, **keys))


def packet(kind, payload, source=0, layout="t2"):
    return 0xFFFF, source if layout == "t2" else None, 0, kind, payload, layout


def stock(node, sequence, boot=0, age=0, value=1, flags=0):
    return packet(77, struct.pack(">HBHIBB", node, boot, sequence, age, value, flags), source=900)


def ctp(origin, sequence, data=b"", collection=9, thl=1, kind=0x71):
    header = struct.pack(">BBHHBB", 0, thl, 10 * thl, origin, sequence, collection)
    return packet(kind, header + data, source=900 + thl)


def rows_of(reader, packets, arrival=100.0, station="a"):
    return reader.read(station, packets, arrival).rows


def counts_of(reader):
    """Return received, lost, duplicates and restarts by sensor."""
    return {counts.sensor: counts[1:] for counts in reader.take_counts()}
