"""The sf@ and network@ sources, against servers on loopback."""

import socket

import pytest
from support.reader import Reader
from support.station import Server, frame, mica_packet, stock_frame, stock_packet

from motewatch_gateway.sources import base_stations


def forwarded(packet: bytes) -> bytes:
    return bytes([len(packet)]) + packet


@pytest.fixture
def server():
    with Server() as server:
        yield server


def test_a_board_is_called_until_it_answers_and_again_when_it_hangs_up(server):
    reader = Reader(f"network@{server.place}")
    with reader.running:
        reader.link("down", cause="nothing listens")
        for node in 1, 2:
            with server.accept() as peer:
                peer.sendall(frame(b"\x44\x09" + stock_packet(node)) + stock_frame(9)[:8])
                assert peer.recv(6, socket.MSG_WAITALL) == frame(b"\x43\x09")
                reader.link("up")
            reader.link("down", cause="closed")
    assert reader.sensors(2) == ["1", "2"]
    assert reader.link("down").bad_frames == 0


def test_a_forwarder_of_either_generation_is_read_and_one_out_of_step_is_called_again(server):
    reader = Reader(f"sf@{server.place}")
    with reader.running:
        with server.accept() as peer:
            peer.sendall(b"U " + forwarded(stock_packet(1)) + b"\0" + forwarded(stock_packet(9)))
            reader.link("down", cause="out of step")
        with server.accept() as peer:
            peer.sendall(b"T!\1\0\0\0" + forwarded(mica_packet(77, stock_packet(2)[8:])))
            assert peer.recv(6, socket.MSG_WAITALL) == b"T!\0\0\0\0"
            assert reader.sensors(2) == ["1", "2"]


def test_a_forwarder_that_waits_to_be_greeted_gets_each_greeting_in_turn(server):
    reader = Reader(f"sf@{server.place}")
    with reader.running:
        for greeting in b"U ", b"T!":
            with server.accept() as peer:
                assert peer.recv(2, socket.MSG_WAITALL) == greeting
        reader.link("down", cause="before a SerialForwarder's greeting")
    assert all(batch.link.state == "down" for batch in reader.batches)


@pytest.mark.parametrize("sent", [stock_frame(1), b""])
def test_a_port_with_serial_frames_is_told_from_a_forwarder(server, monkeypatch, sent):
    monkeypatch.setattr(base_stations, "_HANDSHAKE_SECONDS", 0.6)
    server.listen()
    reader = Reader(f"sf@{server.place}")
    with reader.running, server.accept() as peer:
        peer.sendall(sent)
        assert "needs network@" in reader.link("down").cause
