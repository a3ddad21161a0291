"""What the TinyOS tools print, and saved bytes, as packets and as traces."""

import gzip
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.station import frame, mica_packet, stock_packet, t2_packet, telos_packet

from motewatch import InputError, Site
from motewatch.site.gateway import Gateway
from motewatch_gateway.recordings import read_recording
from motewatch_gateway.saved_files import SavedFile

SITE = Site(name="yard", gateway=Gateway(dump_rate=2))
NODES = [1, 0x7D5D, 0x7E7E]
PACKETS = [stock_packet(node) for node in NODES]
WIRE = b"".join(frame(b"\x45" + packet) for packet in PACKETS)


def lines(line_of, packets=PACKETS) -> bytes:
    return "".join(line_of(packet) + "\n" for packet in packets).encode()


LISTEN = lines(lambda p: p.hex(" ").upper() + " ")
FORMS = {
    "Listen": b"serial@/dev/ttyUSB0:115200: resynchronising\n" + LISTEN,
    "seriallisten": b"Note: sync\n" + LISTEN.lower(),
    "prettylisten": lines(
        lambda p: f"dest 65535, src 1, length 11, group 34, type 77\n  {p[8:].hex(' ')} "
    ),
    "tos-dump": b"PRINTF: hello\n"
    + lines(
        lambda p: f"destination: 65535 source: 1 length: 11 group: 34 type: 77 data: {[*p[8:]]} "
    ),
    "ListenRaw": WIRE.hex(" ").upper().replace("7E", "\n7E").encode(),
    "frames": WIRE[5:12] + WIRE,
    "forwarder": b"U " + b"".join(bytes([len(packet)]) + packet for packet in PACKETS),
    "CRLF": LISTEN.replace(b"\n", b"\r\n"),
    "no last newline": LISTEN.rstrip(),
    "web page": LISTEN.replace(b" ", b"\xc2\xa0"),
    "terminal log": lines(lambda p: f"\x1b[32m{p.hex(' ')}\x1b[0m\0"),
    "PowerShell": LISTEN.decode().encode("utf-16"),
    "byte-order mark": LISTEN.decode().encode("utf-8-sig"),
}


@pytest.fixture
def saved(tmp_path):
    def save(data: bytes):
        (path := tmp_path / "saved").write_bytes(data)
        return path

    return save


def entries(path, site=SITE):
    return list(SavedFile(path, site).entries(pytest.fail))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_packets_and_trace(saved, caplog, form, pack):
    path = saved(pack(FORMS[form]))
    expected = [(0xFFFF, 1, 0x22, 77, packet[8:], "t2") for packet in PACKETS]
    assert [entry.packet for entry in entries(path) if entry.packet] == expected
    rows = [(row.time, int(row.sensor)) for row in read_recording(path, SITE)]
    assert rows == list(zip((0, 0.5, 1), NODES, strict=True))
    assert not caplog.text


@pytest.mark.parametrize(("make", "layout"), [(mica_packet, "t1-mica"), (telos_packet, "t1-telos")])
def test_listen_text_is_never_unescaped_and_7e_may_be_an_address(saved, make, layout):
    (entry,) = entries(saved(make(4, b"\x7d\x5d\x7e").hex(" ").encode()))
    assert entry.packet == (0x7E, None, 0x7D, 4, b"\x7d\x5d\x7e", layout)


def test_old_dumps_are_padded_to_36_bytes(saved):
    (entry,) = entries(saved(mica_packet(19, b"abc").ljust(36, b"\1").hex(" ").encode()))
    assert entry.packet[3:] == (19, b"abc", "t1-mica")


def test_listents_times_are_in_the_sites_zone_even_as_the_clocks_go_back(saved):
    stamps = iter(["02:59:58.500", "02:59:59.000", "02:00:01.000"])
    dump = lines(lambda p: f"2005-10-30 {next(stamps)}\t:{p.hex(' ')} \n")
    trace = read_recording(saved(dump), Site(name="yard", timezone="Europe/Berlin"))
    change = datetime(2005, 10, 30, 1, tzinfo=UTC).timestamp()
    assert [row.time - change for row in trace] == [-1.5, -1, 1]


def test_a_dump_with_no_times_names_the_setting(saved):
    with pytest.raises(InputError, match=r"saved, line 2: .* set dump_rate"):
        read_recording(saved(FORMS["Listen"]), Site(name="yard"))


@pytest.mark.parametrize(("form", "place"), [("Listen", "line 4"), ("frames", "byte")])
def test_a_cut_end_costs_the_last_packet_with_one_warning(saved, caplog, form, place):
    trace = read_recording(saved(FORMS[form][:-7]), SITE)
    assert len(list(trace)) == len(list(trace)) == 2
    assert caplog.text.count(f"1 left out as unreadable, first {place}") == 1


def test_a_damaged_line_does_not_shift_later_times(saved):
    trace = read_recording(saved(b"A title\n" + LISTEN.replace(b"7D 5D", b"7D")), SITE)
    assert [row.time for row in trace] == [0, 1]


def test_a_very_long_line_costs_that_line(saved):
    found = entries(saved(LISTEN + b"00 " * 100_000 + b"\n" + LISTEN))
    assert [(e.place, bool(e.packet)) for e in found] == [(n, n != 4) for n in range(1, 8)]


def test_a_dump_of_another_type_says_so(saved):
    with pytest.raises(InputError, match=r"no use as a trace: .*AM type 6"):
        read_recording(saved(t2_packet(6, b"ab").hex(" ").encode()), SITE)


def test_a_cut_gzip_is_named(saved):
    with pytest.raises(InputError, match="saved: "):
        read_recording(saved(gzip.compress(LISTEN)[:-12]), SITE)


@pytest.mark.parametrize(
    "table",
    [
        b"",
        b"time,sensor\n1,~E~\n",
        b"U shaped hall\ntime,sensor\n1,2\n",
        b"time\tsensor\ta\tb\tc\td\te\n" + b"10\t11\t12\t13\t14\t15\t16\n" * 3,
        b"2010-11-04 00:03:50.209589 M003 ON\n",
    ],
)
def test_tables_are_left_to_their_reader(saved, table):
    assert read_recording(saved(table), SITE) is None


@settings(deadline=None, derandomize=True, max_examples=150)
@given(st.sampled_from(list(FORMS.values())), st.integers(0, 200), st.binary(max_size=9))
def test_damage_gives_rows_or_a_clear_error(tmp_path_factory, dump, at, noise):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(dump[:at] + noise + dump[at + 3 :])
    try:
        assert len(read_recording(path, SITE) or ()) <= len(NODES)
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017 - either outcome is right
