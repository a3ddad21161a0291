"""The serial source, on a pseudo-terminal."""

import os
import select
from functools import partial

import pytest
from support.station import Station, frame, stock_frame, stock_packet
from support.threads import in_background
from support.waiting import wait_for

from motewatch import Site
from motewatch_gateway.sources.addresses import sources_of


class Reader:
    def __init__(self, station: Station) -> None:
        self.batches = []
        (source,) = sources_of(Site(name="yard"), [station.source])
        self.running = in_background(partial(source.run, self.batches.append))

    def link(self, state: str):
        def latest():
            links = [batch.link for batch in self.batches if batch.link]
            return links and links[-1].state == state and links[-1]

        return wait_for(latest, f"the link to be {state}")

    def sensors(self, count: int) -> list[str]:
        wait_for(lambda: sum(len(b.rows) for b in self.batches) >= count, f"{count} detections")
        return [row.sensor for batch in self.batches for row in batch.rows]


@pytest.fixture
def station(tmp_path):
    with Station(tmp_path) as station:
        yield station


def test_every_byte_value_gets_through(station):
    reader = Reader(station)
    with reader.running:
        reader.link("up")
        station.write(b"".join(map(stock_frame, range(256))))
        assert reader.sensors(256) == [str(node) for node in range(256)]
    assert reader.batches[-1].last


def test_a_port_that_is_absent_or_unplugged_is_opened_when_it_appears(station):
    station.unplug()
    reader = Reader(station)
    with reader.running:
        assert reader.link("down").cause == "there is no such port"
        for count in 1, 2:
            station.plug()
            up = reader.link("up")
            station.send(count)
            assert reader.sensors(count)[-1] == str(count)
            station.unplug()
            assert reader.link("down").since > up.since


def test_acknowledgements_are_written_and_never_hold_up_reading(station):
    reader = Reader(station)
    with reader.running:
        reader.link("up")
        station.write(frame(b"\x44\x05" + stock_packet(1)))
        assert select.select([station], [], [], 60)[0]
        assert os.read(station.fileno(), 100) == frame(b"\x43\x05")
        # Far more than the line holds, and the station reads none of the answers.
        station.write(frame(b"\x44\x06" + stock_packet(2)) * 20_000)
        assert len(reader.sensors(20_001)) == 20_001


def test_a_second_reader_does_not_steal_bytes(station):
    first, second = Reader(station), Reader(station)
    with first.running:
        first.link("up")
        with second.running:
            assert second.link("down").cause == "another program has the port open"
            station.send(3)
            assert first.sensors(1) == ["3"]
