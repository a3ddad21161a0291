"""Bytes to packets, against an encoder written apart from the gateway's."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import station
from support.station import crc, frame, mica_packet, stock_frame, t2_packet, telos_packet

from motewatch.site.gateway import Gateway
from motewatch_gateway.tinyos.decoders import ForwarderDecoder, SerialDecoder
from motewatch_gateway.tinyos.framing import MAX_WIRE_BYTES, FrameDecoder, encode_frame
from motewatch_gateway.tinyos.packets import Packet, encode_packet
from motewatch_gateway.tinyos.stock import StockMessage, stock_packet

# Their bytes include the flag, the escape, XON and XOFF.
NODES = [1, 0x7E7D, 0x7D5E, 0x1113, 0xFFFF]
FRAMES = [stock_frame(node, sequence=node) for node in NODES]


def serial(layout: str = "auto") -> SerialDecoder:
    return SerialDecoder(Gateway(layout=layout))


def nodes_in(packets) -> list[int]:
    return [int.from_bytes(packet[4][:2]) for packet in packets]


def decode(*pieces: bytes) -> tuple[list[int], int]:
    decoder = serial()
    packets = [packet for piece in pieces for packet in decoder.feed(piece).packets]
    return nodes_in(packets), decoder.bad_frames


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
    received = serial().feed(frame(b"\x44\x7e" + station.stock_packet(9)) + FRAMES[0])
    assert nodes_in(received.packets) == [9, 1]
    assert received.reply == frame(b"\x43\x7e")


def test_other_valid_frames_are_counted_as_frames_but_give_no_packet():
    decoder = serial()
    assert decoder.feed(frame(b"\x43\x01") + frame(b"\x45\x02radio") + frame(b"\xff\x99")) == (
        [],
        b"",
        [],
    )
    assert (decoder.frames, decoder.bad_frames) == (3, 0)


def test_the_longest_frame_fits_even_when_all_of_it_is_escaped():
    content = b"\x7e" * 257
    assert FrameDecoder().feed(frame(content)) == ([content], [])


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
    found = [f for at in range(0, len(wire), size) for f in decoder.feed(wire[at : at + size])[0]]
    assert found == contents


@settings(deadline=None)
@given(st.binary(max_size=700))
def test_noise_never_hides_the_next_frame(noise):
    assert decode(noise, FRAMES[1])[0][-1:] == [NODES[1]]


def test_the_stock_message_is_written_as_specified():
    message = StockMessage(0x0102, 3, 0x0405, 2.0, 1, heartbeat=True)
    payload = bytes.fromhex("0102 03 0405 00000800 01 01")
    assert stock_packet(message) == Packet(0xFFFF, 0x0102, 0x22, 77, payload)
    header = bytes.fromhex("45 00 ffff 0102 0b 22 4d")
    assert encode_packet(stock_packet(message)) == frame(header + payload)


def test_the_specification_is_wrong_about_sequence_bytes_and_the_crc():
    packet = t2_packet(6, b"hi")
    assert serial().feed(frame(b"\x45" + packet)).packets == [(0xFFFF, 7, 0x22, 6, b"hi", "t2")]
    without_protocol_byte = b"\x7e\x45" + frame(packet)[1:]
    with_sequence_byte = frame(b"\x45\x00" + packet)
    without_crc = b"\x7e\x45" + packet + b"\x7e"
    received = serial().feed(without_protocol_byte + with_sequence_byte + without_crc)
    assert (received.packets, len(received.refusals)) == ([], 3)


def test_frame_length_varies_with_escapes_in_the_payload_and_the_crc():
    payloads = [bytes([0, n]) for n in range(256)] + [bytes(range(n)) for n in (0, 80, 255)]
    frames = [frame(b"\x45" + t2_packet(6, payload)) for payload in payloads]
    assert any(wire[-3] == 0x7D for wire in frames)
    assert [packet[4] for packet in serial().feed(b"".join(frames)).packets] == payloads


def test_any_value_may_be_escaped():
    wire = FRAMES[0].replace(b"\x45", b"\x7d\x65", 1)
    assert decode(wire) == ([1], 0)


def test_frames_cut_short_fail_their_crc_before_their_length_is_trusted():
    whole = frame(b"\x45" + t2_packet(10, b"0123456789"))
    received = serial().feed(whole[:16] + b"\x7e" + FRAMES[0])
    assert nodes_in(received.packets) == [1]
    assert [cause.partition(":")[0] for cause in received.refusals] == ["bad CRC"]


def test_the_generation_and_layout_of_each_frame_are_detected():
    wire = frame(b"\x42" + mica_packet(4, b"mica")) + frame(b"\x42" + telos_packet(5, b"telos"))
    assert serial().feed(wire + frame(b"\x45" + t2_packet(6, b"two"))).packets == [
        (0x7E, None, 0x7D, 4, b"mica", "t1-mica"),
        (0x7E, None, 0x7D, 5, b"telos", "t1-telos"),
        (0xFFFF, 7, 0x22, 6, b"two", "t2"),
    ]


def test_a_1x_frame_is_acknowledged_in_its_own_generation():
    received = serial().feed(frame(b"\x41\x14" + mica_packet(4, b"ab")) + frame(b"\x40\x00"))
    assert (len(received.packets), received.reply) == (1, frame(b"\x40\x14"))


def test_a_header_that_fits_both_1x_layouts_follows_the_links_others_or_the_setting():
    both = frame(b"\x42" + telos_packet(4, b"abcd", pan=9))
    after_mica = serial().feed(frame(b"\x42" + mica_packet(4, b"ab")) + both).packets[1]
    assert serial().feed(both).packets[0][5] == "t1-telos"
    assert after_mica[5] == serial("t1-mica").feed(both).packets[0][5] == "t1-mica"


@pytest.mark.parametrize("network_byte", [b"\x3f", b""])
def test_a_radio_header_from_basestation15_4(network_byte):
    rest = bytes.fromhex("4188 05 2200 ffff 0900") + network_byte + b"\x06abc"
    wire = frame(b"\x45\x02" + bytes([len(rest) + 2]) + rest)
    assert serial().feed(wire).packets == [(0xFFFF, 9, 0x22, 6, b"abc", "t2")]


@pytest.mark.parametrize(
    ("greeting", "answer", "packet", "layout"),
    [
        (b"U ", b"U ", t2_packet(4, b"\x7d\x5e"), "t2"),
        (b"T ", b"T ", mica_packet(4, b"\x7d\x5e"), "t1-mica"),
        (b"T!\2\0\0\0", b"T!\0\0\0\0", telos_packet(4, b"\x7d\x5e"), "t1-telos"),
    ],
)
def test_a_forwarder_is_answered_in_kind_however_its_bytes_are_split(
    greeting, answer, packet, layout
):
    stream = greeting + (bytes([len(packet)]) + packet) * 2
    for pieces in [stream], bytewise(stream):
        received = list(map(ForwarderDecoder(Gateway()).feed, pieces))
        assert b"".join(r.reply for r in received) == answer
        assert [p[3:] for r in received for p in r.packets] == [(4, b"\x7d\x5e", layout)] * 2


def test_a_forwarders_platform_settles_a_header_that_fits_both_layouts():
    both = telos_packet(4, b"abcd", pan=9)
    for platform, layout in (2, "t1-telos"), (3, "t1-mica"):
        stream = b"T!" + bytes([platform, 0, 0, 0, len(both)]) + both
        assert ForwarderDecoder(Gateway()).feed(stream).packets[0][5] == layout
