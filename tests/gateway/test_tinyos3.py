"""Interoperation with tinyos3, the Python SDK of TinyOS 2.x."""

import random
from contextlib import closing

from support.reader import Reader
from support.station import Server, stock_packet
from tinyos3 import tos
from tinyos3.packet.SFProtocol import SFProtocol

from motewatch.site.gateway import Gateway
from motewatch_gateway.tinyos.decoders import SerialDecoder
from motewatch_gateway.tinyos.packets import Packet, encode_packet

chance = random.Random(6)
PAYLOADS = [bytes(chance.choices(b"\x7e\x7d\x5e\x5d\x11\x00\xff", k=n)) for n in range(1, 200)]


class Line:
    """A byte source for tinyos3, which writes to `peer` and reads from it."""

    debug, _ts, ackTimeout = False, None, 60

    def __init__(self, read, write):
        self.getByte, self.putBytes = lambda: read(1)[0], lambda data: write(bytes(data))
        self.getTimeout, self.setTimeout = lambda: None, lambda _: None


def message(payload: bytes) -> tos.Packet:
    return tos.Packet([("data", "blob", None)], list(payload))


def test_tinyos3_reads_our_frames(capsys):
    packets = [Packet(0x7E7D, n, 0x7D, n, payload) for n, payload in enumerate(PAYLOADS)]
    wire = iter(b"".join(map(encode_packet, packets)))
    theirs = tos.SimpleAM(Line(lambda _: [next(wire)], None))
    read = [theirs.read() for _ in packets]
    assert [
        Packet(m.destination, m.source, m.group, m.type, bytes(m.data)) for m in read
    ] == packets
    assert "wrong CRC" not in capsys.readouterr().out


def test_we_read_its_frames():
    pieces = []
    theirs = tos.SimpleAM(Line(None, pieces.append))
    for kind, payload in enumerate(PAYLOADS):
        theirs.write(message(payload), kind, blocking=False)
    packets = SerialDecoder(Gateway()).feed(b"".join(pieces)).packets
    assert [packet[3:5] for packet in packets] == list(enumerate(PAYLOADS))


def test_it_accepts_a_running_gateways_acknowledgements():
    with Server() as server:
        reader = Reader(f"network@{server.place}")
        with reader.running, server.accept() as peer:
            theirs = tos.SimpleAM(Line(peer.recv, peer.sendall))
            for node in range(130):  # past the sequence bytes that need an escape
                assert theirs.write(message(stock_packet(node)[8:]), 77, timeout=60)
            assert reader.sensors(130) == [str(node) for node in range(130)]


def test_its_forwarder_protocol_shakes_hands_with_ours():
    with Server() as server:
        reader = Reader(f"sf@{server.place}")
        with reader.running, server.accept() as peer:
            # Its forwarder code works on text with a character per byte.
            text = peer.makefile("rw", encoding="latin-1", newline="")
            with closing(text):
                theirs = SFProtocol(text, Flushing(text))
                theirs.open()
                theirs.writePacket(stock_packet(0x7E0D).decode("latin-1"))
                assert reader.sensors(1) == [str(0x7E0D)]


class Flushing:
    def __init__(self, file):
        self._file, self.flush = file, file.flush

    def write(self, text):
        self._file.write(text)
        self.flush()
