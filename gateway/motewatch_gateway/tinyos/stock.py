"""The stock mote message, which needs no configuration."""

import struct
from typing import NamedTuple

from motewatch_gateway.tinyos.packets import BROADCAST, DEFAULT_GROUP, Packet

AM_TYPE = 77
TICKS_PER_SECOND = 1024
MAX_NODE = 0xFFFF

LAYOUT = struct.Struct(">HBHIBB")  # node, boot, sequence, age, value, flags
HEARTBEAT_FLAG = 0x01


class StockMessage(NamedTuple):
    """`age_seconds` is the time since the event, so motes need no shared clock."""

    node: int
    boot: int
    sequence: int
    age_seconds: float
    value: int
    heartbeat: bool


def read_stock(packet: Packet) -> StockMessage | None:
    """Return the message in a packet, if it is one. Later bytes and other flags are ignored."""
    if packet.type != AM_TYPE or len(packet.payload) < LAYOUT.size:
        return None
    node, boot, sequence, age, value, flags = LAYOUT.unpack_from(packet.payload)
    heartbeat = bool(flags & HEARTBEAT_FLAG)
    return StockMessage(node, boot, sequence, age / TICKS_PER_SECOND, value, heartbeat)


def stock_packet(message: StockMessage) -> Packet:
    node, boot, sequence, age_seconds, value, heartbeat = message
    age = min(max(round(age_seconds * TICKS_PER_SECOND), 0), 2**32 - 1)
    payload = LAYOUT.pack(node, boot, sequence % 2**16, age, value, HEARTBEAT_FLAG * heartbeat)
    return Packet(BROADCAST, node, DEFAULT_GROUP, AM_TYPE, payload)
