"""Bytes to packets, against an encoder written apart from the gateway's."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import station
from support.station import crc, frame, stock_frame

from motewatch_gateway.tinyos.framing import MAX_WIRE_BYTES, FrameDecoder, encode_frame
from motewatch_gateway.tinyos.packets import Packet, PacketDecoder, encode_packet
from motewatch_gateway.tinyos.stock import StockMessage, read_stock, stock_packet

# Their bytes include the flag, the escape, XON and XOFF.
NODES = [1, 0x7E7D, 0x7D5E, 0x1113, 0xFFFF]
FRAMES = [stock_frame(node, sequence=node) for node in NODES]


def decode(*pieces: bytes) -> tuple[list[int], int]:
    decoder = PacketDecoder()
    packets = [packet for piece in pieces for packet in decoder.feed(piece).packets]
    return [read_stock(packet).node for packet in packets], decoder.bad_frames


def bytewise(data: bytes) -> list[bytes]:
    return [bytes([byte]) for byte in data]


def test_the_reference_crc_is_xmodem():
    assert crc(b"123456789") == 0x31C3


def test_whole_and_byte_by_byte():
    wire = b"".join(FRAMES)
    assert decode(wire) == decode(*bytewise(wire)) == (NODES, 0)


def test_frames_may_share_a_flag():
    assert decode(b"".join(FRAMES).replace(b"\x7e\x7e", b"\x7e")) == (NODES, 0)


def test_joining_in_the_middle_of_a_frame_is_no_error():
    assert decode(b"".join(FRAMES)[7:]) == (NODES[1:], 0)


@pytest.mark.parametrize("garbage", [b"\x00", b"\x7d", b"booting...\r\n", b"\xff" * 5000])
def test_garbage_between_frames_costs_no_frame_and_is_counted(garbage):
    wire = garbage.join(FRAMES)
    assert decode(wire) == decode(*bytewise(wire)) == (NODES, len(NODES) - 1)


def test_any_flipped_bit_or_cut_costs_that_frame_alone():
    before, victim, after = FRAMES[:3]
    flipped = [
        victim[:at] + bytes([victim[at] ^ 1 << bit]) + victim[at + 1 :]
        for at in range(len(victim))
        for bit in range(8)
    ]
    for damaged in flipped + [victim[:length] for length in range(2, len(victim) - 1)]:
        nodes, bad = decode(before + damaged + after)
        assert nodes == [NODES[0], NODES[2]]
        assert bad >= 1


def test_a_good_crc_does_not_excuse_a_wrong_length():
    packet = station.stock_packet(5)
    wire = frame(b"\x45" + packet + b"\0") + frame(b"\x45" + packet[:4]) + FRAMES[0]
    assert decode(wire) == ([1], 2)


def test_a_frame_that_asks_for_it_is_acknowledged_and_delivered():
    received = PacketDecoder().feed(frame(b"\x44\x7e" + station.stock_packet(9)) + FRAMES[0])
    assert [read_stock(packet).node for packet in received.packets] == [9, 1]
    assert received.reply == frame(b"\x43\x7e")


def test_other_valid_frames_are_counted_as_frames_but_give_no_packet():
    decoder = PacketDecoder()
    assert decoder.feed(frame(b"\x43\x01") + frame(b"\x45\x02radio") + frame(b"\xff\x99")) == (
        [],
        b"",
    )
    assert (decoder.frames, decoder.bad_frames) == (3, 0)


def test_the_longest_frame_fits_even_when_all_of_it_is_escaped():
    content = b"\x7e" * 257
    assert FrameDecoder().feed(frame(content)) == [content]


def test_bytes_without_a_flag_are_not_hoarded():
    decoder = FrameDecoder()
    decoder.feed(b"\x7e" + b"x" * 100_000)
    decoder.feed(b"x" * 100_000)
    assert len(decoder._partial) <= MAX_WIRE_BYTES + 1


@settings(deadline=None)
@given(st.lists(st.binary(min_size=2, max_size=257), max_size=5), st.integers(1, 50))
def test_any_content_survives_any_split(contents, size):
    wire = b"".join(map(frame, contents))
    assert wire == b"".join(map(encode_frame, contents))
    decoder = FrameDecoder()
    found = [f for at in range(0, len(wire), size) for f in decoder.feed(wire[at : at + size])]
    assert found == contents


@settings(deadline=None)
@given(st.binary(max_size=700))
def test_noise_never_hides_the_next_frame(noise):
    assert decode(noise, FRAMES[1])[0][-1:] == [NODES[1]]


def test_the_stock_message_has_room_to_grow():
    wire = stock_frame(300, sequence=7, age=1536, value=1, flags=0xFE, more=b"later")
    (packet,) = PacketDecoder().feed(wire).packets
    assert read_stock(packet) == StockMessage(300, 0, 7, 1.5, 1, heartbeat=False)
    assert read_stock(packet._replace(type=78)) is None
    assert read_stock(packet._replace(payload=packet.payload[:10])) is None


def test_the_stock_message_is_written_as_specified():
    message = StockMessage(0x0102, 3, 0x0405, 2.0, 1, heartbeat=True)
    payload = bytes.fromhex("0102 03 0405 00000800 01 01")
    assert stock_packet(message) == Packet(0xFFFF, 0x0102, 0x22, 77, payload)
    header = bytes.fromhex("45 00 ffff 0102 0b 22 4d")
    assert encode_packet(stock_packet(message)) == frame(header + payload)
