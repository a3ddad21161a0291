"""Structs from header files, read as ctypes and tinyos3 read them."""

import ctypes
import pickle
import random
import struct
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.payloads import interpreter, packet
from tinyos3.message.Message import Message as TinyOsMessage

from motewatch.errors import InputError
from motewatch.site import load_site
from motewatch_gateway.tinyos.packets import Packet
from motewatch_gateway.tinyos.stock import HEARTBEAT_FLAG, read_stock

STOCK_HEADER = Path(__file__).parents[2] / "deploy" / "motewatch.h"
SITE = 'name = "yard"\n[sensors]\nradius = 1\nlist = [{ id = "1", x = 0, y = 0 }]\n[[messages]]\n'
HEADER = """\
// Zo\xeb's door sensor
#ifndef DOOR_H
#define DOOR_H
#include <AM.h>
#include "message.h"
#define SAMPLES \\
    (1 << 1) /* two,
    for now */
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
enum { KEY = unique("door"), OPEN = 2, SHUT, AM_DOOR_MSG = 0x2A, };
typedef struct { message_t* queue[LARGER(1, 2)]; } private_t;
static inline int twice(int x) { return 2 * x; }
typedef nx_struct point { nx_int8_t x, y; } point_t;
typedef nx_struct door_msg {
  nx_am_addr_t id;
  nxle_uint16_t light[SAMPLES];
#if defined(WITH_PLACE) && WITH_PLACE > 1
  point_t place;
#elif SAMPLES == 2
  nx_uint8_t state;
#else
  nx_uint64_t never;
#endif
} door_msg_t;
#endif
"""
DOOR = packet(42, bytes.fromhex("0007 0100 0002 03"))
DOOR_FIELDS = {"id": 7, "light": [1, 512], "state": 3}


def fields_of(declarations, payload, layout="t2"):
    reader = interpreter({"type": 1, "fields": declarations + ";nx_uint8_t id", "sensor": "id"})
    fields = reader.describe(packet(1, payload + b"\x55", layout=layout))
    assert fields.pop("id") == 0x55
    return fields


def load(folder, keys, header=HEADER, encoding="utf-8"):
    (folder / "door.h").write_bytes(header.encode(encoding))
    (folder / "site.toml").write_text(SITE + keys)
    return interpreter(*load_site(folder / "site.toml").messages)


def random_struct(rng, base, prefix, depth=0):
    """Return the same members for nesC and for ctypes."""
    text, members = "", []
    for number in range(rng.randint(1, 4)):
        name, bits, sign = f"f{number}", rng.choice([8, 16, 32, 64]), rng.choice(["int", "uint"])
        spelt, kind = f"{prefix}{sign}{bits}_t", getattr(ctypes, f"c_{sign}{bits}")
        if depth < 2 and rng.random() < 0.2:
            inner, kind = random_struct(rng, base, prefix, depth + 1)
            spelt = f"{'nx_' * bool(prefix)}struct {{ {inner} }}"
        if depth and rng.random() < 0.3:
            text, kind = text + f"{spelt} {name}[2];", kind * 2
        else:
            text += f"{spelt} {name};"
        members.append((name, kind))
    return text, type("Struct", (base,), {"_pack_": 1 if prefix else 2, "_fields_": members})


def flatten(value):
    if isinstance(value, ctypes.Array):
        return [leaf for item in value for leaf in flatten(item)]
    if isinstance(value, int):
        return [value]
    return [leaf for name, *_ in value._fields_ for leaf in flatten(getattr(value, name))]


@pytest.mark.parametrize(
    ("prefix", "base"),
    [
        ("nx_", ctypes.BigEndianStructure),
        ("nxle_", ctypes.LittleEndianStructure),
        ("", ctypes.LittleEndianStructure),  # aligned as on an MSP430
    ],
)
def test_nested_structs_and_arrays_agree_with_ctypes(prefix, base):
    rng, compared = random.Random(prefix), 0
    while compared < 40:
        text, kind = random_struct(rng, base, prefix)
        if (size := ctypes.sizeof(kind)) > 200:
            continue
        payload, compared = rng.randbytes(size), compared + 1
        reader = interpreter({"type": 1, "fields": text})
        found = reader.describe(packet(1, payload))
        for name, _ in kind._fields_:
            mine = [
                leaf
                for key, value in found.items()
                if key.split(".")[0] == name
                for leaf in (value if isinstance(value, list) else [value])
            ]
            assert sorted(mine) == sorted(flatten(getattr(kind.from_buffer_copy(payload), name)))


@pytest.mark.parametrize(
    ("prefix", "base"), [("nx", ctypes.BigEndianStructure), ("nxle", ctypes.LittleEndianStructure)]
)
@pytest.mark.parametrize("sign", ["int", "uint"])
def test_bit_fields_agree_with_ctypes(prefix, base, sign):
    rng = random.Random(prefix + sign)
    for _ in range(20):
        cuts = [0, *sorted(rng.sample(range(1, 32), 4)), 32]
        widths = {f"f{n}": cuts[n + 1] - cuts[n] for n in range(5)}
        members = [(name, getattr(ctypes, f"c_{sign}32"), bits) for name, bits in widths.items()]
        payload = rng.randbytes(4)
        theirs = type("Bits", (base,), {"_fields_": members}).from_buffer_copy(payload)
        text = "".join(f"{prefix}_{sign}32_t {name}:{bits};" for name, bits in widths.items())
        assert fields_of(text, payload) == {name: getattr(theirs, name) for name in widths}


def test_mixed_byte_orders_agree_with_tinyos3():
    payload = random.Random(1).randbytes(13)
    theirs = TinyOsMessage(payload)
    assert fields_of(
        "nx_uint8_t a; nxle_uint16_t b; nx_int32_t c; nxle_int16_t d; nx_float e", payload
    ) == {
        "a": theirs.getUIntElement(0, 8, 1),
        "b": theirs.getUIntElement(8, 16, 0),
        "c": theirs.getSIntElement(24, 32, 1),
        "d": theirs.getSIntElement(56, 16, 0),
        "e": theirs.getFloatElement(72, 32, 0),
    }


@pytest.mark.parametrize(
    ("declarations", "payload", "expected"),
    [
        ("nx_uint8_t a:1, b:3, c:4", "b6", {"a": 1, "b": 3, "c": 6}),
        ("nx_uint8_t a:6, b:6", "07 f0", {"a": 1, "b": 63}),
        ("nx_uint8_t a:4; nxle_uint8_t b:4", "12 34", {"a": 1, "b": 4}),
        ("nx_uint8_t a:4, :0, b:4", "12 34", {"a": 1, "b": 3}),
        ("nx_uint8_t :4, a:2, b", "1c 34", {"a": 3, "b": 0x34}),
        ("nx_union { nx_uint16_t a; nx_uint8_t b; }", "01 02", {"a": 258, "b": 1}),
        ("nx_uint8_t a[(uint8_t) 7 / 4 + sizeof(nx_bool)][010 > 9 ? 5 : 1]", "0102", {"a": [1, 2]}),
        ("uint8_t a; unsigned long b", "01 02000000", {"a": 1, "b": 2}),
        ("nx_float a", "0000c07f", {"a": "nan"}),
    ],
)
def test_the_corners_of_a_layout(declarations, payload, expected):
    assert fields_of(declarations, bytes.fromhex(payload)) == expected


def test_plain_c_is_padded_as_the_base_station_suggests_where_the_length_fits_both_ways():
    reader = interpreter({"type": 1, "fields": "uint8_t a; uint16_t b; uint8_t c[]", "sensor": "a"})
    payload = bytes([1, 2, 3, 0])
    assert reader.describe(packet(1, payload, layout="t1-telos")) == {"a": 1, "b": 3}
    assert reader.describe(packet(1, payload, layout="t1-mica")) == {"a": 1, "b": 0x302, "c": [0]}


def test_a_packed_struct_is_never_padded(tmp_path):
    header = "typedef struct { uint8_t a; uint16_t b; } __attribute__((packed)) M; enum {AM_M = 1};"
    reader = load(tmp_path, 'header = "door.h"\nsensor = "a"', header)
    assert reader.describe(packet(1, b"\1\2\0", layout="t1-telos")) == {"a": 1, "b": 2}
    assert reader.describe(packet(1, b"\1\0\2\0", layout="t1-telos")) is None


def test_the_shipped_header_is_the_stock_message():
    table = {"header": STOCK_HEADER, "where": {"flags": "MOTEWATCH_HEARTBEAT"}}
    payload = struct.pack(">HBHIBB", 0x1234, 0x56, 0x789A, 0x0BCD0E00, 0xF1, HEARTBEAT_FLAG)
    fields = interpreter(table).describe(packet(77, payload))
    assert list(fields) == ["node", "boot", "sequence", "age", "value", "flags"]
    fields["age"] /= 1024
    assert tuple(fields.values()) == read_stock(Packet(*packet(77, payload)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_header_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    keys = 'header = "door.h"\nstruct = "door_msg"\nwhere = { state = "SHUT" }'
    reader = load(tmp_path, keys, HEADER.replace("\n", line_end), encoding)
    assert reader.describe(DOOR) == DOOR_FIELDS


def test_defines_stand_in_for_the_build(tmp_path):
    keys = 'header = "door.h"\nstruct = "door_msg_t"\ndefines = { WITH_PLACE = 2, SAMPLES = 1 }'
    fields = load(tmp_path, keys).describe(packet(42, bytes.fromhex("0007 0100 ff 02")))
    assert fields == {"id": 7, "light": [1], "place.x": -1, "place.y": 2}


def test_includes_are_followed_once_and_inline_fields_may_use_them(tmp_path):
    (tmp_path / "sizes.h").write_text('#include "door.h"\n#define N 2\ntypedef nx_uint8_t byte;')
    keys = 'header = "door.h"\ntype = "N"\nfields = "byte a[N]"'
    reader = load(tmp_path, keys, '#include "sizes.h"')
    assert reader.describe(packet(2, b"\4\5")) == {"a": [4, 5]}


def test_a_typedef_may_come_first_and_the_type_is_found_without_its_suffix(tmp_path):
    header = """enum { AM_BLINK = 6 }; typedef nx_struct BlinkMsg blink_t;
    nx_struct BlinkMsg { nx_uint8_t (COUNT(0) data)[0]; };"""
    reader = load(tmp_path, 'header = "door.h"\nstruct = "blink_t"', header)
    assert reader.describe(packet(6, b"\4\5")) == {"data": [4, 5]}


def test_a_macro_that_is_no_whole_number_is_not_cut_short(tmp_path):
    with pytest.raises(InputError, match="'KIND' is no whole number"):
        load(tmp_path, 'header = "door.h"\nfields = ""\ntype = "KIND"', "#define KIND 1.5")


@pytest.mark.filterwarnings("error")
def test_a_site_with_tables_can_be_compared_pickled_and_dumped(tmp_path):
    load(tmp_path, 'header = "door.h"\nstruct = "door_msg"\nwhere = { state = [1, "SHUT"] }')
    site = load_site(tmp_path / "site.toml")
    assert pickle.loads(pickle.dumps(site)) == site == load_site(tmp_path / "site.toml")
    assert '"where":{"state":[1,"SHUT"]}' in site.model_dump_json()


def doubling(first, pattern, times=40):
    return first + "".join(pattern.format(n + 1, n) for n in range(times))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("\nnx_struct m {\n u16 a; };", "line 3: the type 'u16' is not known"),
        ("nx_struct m {\n nx_uint8_t a[N]; };", "line 2: the constant 'N' is not known"),
        ("nx_struct m {\n nx_uint8_t a\n nx_uint8_t b; };", "line 3: expected ';'"),
        ("nx_struct m { nx_uint8_t *a; };", "line 1: a message cannot hold a pointer"),
        ("nx_struct m { nx_uint8_t a:9; };", "has 1 to 8 bits, not 9"),
        ("nx_struct m { nx_float a:2; };", "only an integer"),
        ("nx_struct m { nx_uint8_t a, a; };", "two fields named 'a'"),
        ("nx_struct m { nx_uint8_t a[0], b; };", "'b' follows an array without a size"),
        ("nx_struct m { nx_uint8_t a[-1]; };", "cannot have -1 items"),
        ("nx_struct m { nx_uint8_t a[1 << 40]; };", "ends past a payload's 255 bytes"),
        ("nx_struct m { nx_uint8_t a[1 << 400]; };", "more than 64 bits"),
        ("nx_struct m { nx_uint8_t a[1 / 0]; };", "1 / 0 has no value"),
        ("nx_struct m { nx_struct m a; };", "not declared before its use"),
        ("nx_struct m { nx_struct {} a[1 << 40]; };", "5,000 fields"),
        ("nx_struct m { nx_uint8_t a;", "not the end"),
        ("\n/* nx_struct m {};", "line 2: a comment is never closed"),
        ("\n\n#ifdef A\n", "line 3: #ifdef has no #endif"),
        ("#endif", "#endif has no #if"),
        ("#if F(1)\n#endif", "cannot be worked out"),
        pytest.param("enum { A = " + "(" * 5000, "nested too deeply", id="brackets"),
        pytest.param("/" * 600 + ("\n" + " " * 999) * 600, "500,000 characters", id="long"),
        pytest.param(doubling("", "#define M{0} M{1} M{1}\n") + "M40", "may expand", id="macros"),
        pytest.param(
            doubling("typedef nx_bool u0;", "typedef nx_union {{ u{1} a, b; }} u{0};")
            + "nx_struct m { u40 a; };",
            "5,000 fields",
            id="unions",
        ),
    ],
)
def test_a_bad_header_is_refused_with_its_line_and_cause(tmp_path, header, cause):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, 'header = "door.h"\nstruct = "m"\ntype = 1', header)
    assert refusal.value.line == 6
    assert "door.h" in refusal.value.cause
    assert cause in refusal.value.cause


@pytest.mark.parametrize(
    ("keys", "line", "cause"),
    [
        ('header = "none.h"', 6, "none.h: cannot be read"),
        ('header = "door.h"', 6, "several structs, so set struct; there are: private_t, point"),
        ('header = "door.h"\nstruct = "doormsg"', 7, "did you mean 'door_msg'"),
        ('header = "door.h"\nstruct = "point"', 5, "the header has no AM_POINT"),
        ('header = "door.h"\nstruct = "door_msg"\nvalue = "lite"', 8, "did you mean 'light'"),
        ('header = "door.h"\nstruct = "door_msg"\ntime = "light"', 8, "such as 'light[0]'"),
        ('header = "door.h"\nstruct = "door_msg"\ntype = "KEY"', 8, "line 10: the constant"),
        ('type = 1\nfields = "nx_bool a;\\nu8 b"', 7, "its line 2: the type 'u8'"),
        ('type = 1\nfields = "nx_float a"\nsensor = "a"', 8, "needs an integer"),
        ("type = 256", 6, "from 0 to 255"),
        ("type = true", 6, "takes a whole number"),
        ('type = "AM_X"', 6, "no constant"),
        ("type = 1\nwhere = { kind = 1 }", 7, "names 'kind', which is no field"),
        ("type = 1\nwhere = 1", 7, "must look like"),
        ("type = 1\ndefines = { A = 1.5 }", 7, "must look like"),
        ("type = 1\nthreshold = 5", 7, "threshold needs value"),
        ("type = 1\ninterval = -1", 7, "seconds up to 3600"),
        ("type = 1\ntreshold = 5", 7, "did you mean 'threshold'"),
        ('preset = "oscilloscope"', 6, "needs a threshold"),
        ('preset = "stock"\nsensor = "boot"', 7, "cannot be changed"),
        ('preset = "nest"\nage = "time"', 7, "together with time"),
        ('preset = "scope"', 6, "'oscilloscope'"),
    ],
)
def test_a_bad_table_is_refused_at_its_line(tmp_path, keys, line, cause):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, keys)
    assert (refusal.value.file, refusal.value.line) == (tmp_path / "site.toml", line)
    assert cause in refusal.value.cause


WORDS = "nx_uint8_t uint16_t nx_struct union enum typedef sizeof a b 0 3 ; ; , : { } [ ] ( ) = - *"


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*WORDS.split(), "\n#if", "\n#define", "\n"]), max_size=14))
def test_any_declarations_are_used_or_refused_at_their_key(words):
    try:
        reader = interpreter({"type": 1, "fields": "nx_bool z;" + " ".join(words)})
    except ValueError as error:
        refused = [problem["loc"] for problem in error.errors()]
    else:
        refused = None
    if refused:
        assert refused == [("messages", 0, "fields")]
    else:
        assert any(reader.describe(packet(1, bytes(size))) for size in range(256))
