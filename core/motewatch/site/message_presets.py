"""The multihop headers, and the payloads of well-known applications."""

from typing import Any, Literal, NamedTuple

PresetName = Literal["stock", "oscilloscope", "antitheft", "nest"]
MultihopName = Literal["ctp", "drain", "xmesh"]


class Multihop(NamedTuple):
    """Relays change the fields in `relayed`. `sequence` is the origin's own counter, if any."""

    types: tuple[int, ...]
    forms: tuple[str, ...]
    relayed: tuple[str, ...]
    sequence: str | None


MULTIHOPS: dict[MultihopName, Multihop] = {
    "ctp": Multihop(
        (0x71,),
        ("nx_uint8_t options, thl; nx_uint16_t etx, origin; nx_uint8_t sequence, collection",),
        ("ctp.options", "ctp.thl", "ctp.etx"),
        "ctp.sequence",
    ),
    "drain": Multihop(
        (4,),
        (
            "uint8_t type, ttl, sequence; uint16_t origin, destination",
            "uint8_t type, ttl; uint16_t origin, destination",
        ),
        ("drain.ttl",),
        "drain.sequence",
    ),
    # Depending on the version, its last byte counts hops, and its sequence is always 0.
    "xmesh": Multihop(
        (11, 13),
        ("nxle_uint16_t source, origin; nxle_int16_t sequence; nx_uint8_t socket",),
        ("xmesh.source", "xmesh.socket"),
        None,
    ),
}


class Preset(NamedTuple):
    """Defaults for the keys of a table, and what no key can say."""

    keys: dict[str, Any]
    generation: int | None = None  # of the TinyOS that sends it
    alignments: tuple[bool, ...] = (False, True)
    numbers_samples: bool = False  # its sequence counts samples, not packets
    skips_numbers: bool = False  # its sequence jumps ahead to match other motes


_NEST = {
    "multihop": "drain",
    "where": {"drain.type": (40,)},
    "time": "time",
    "ticks_per_second": 32768.0,
    "synchronised": True,
    "strength": "strength",
}
_NEST_EVENT = "uint32_t time; int32_t x, y; uint16_t strength; uint8_t kind;"
_READINGS = {"value": "readings", "missing": 0xFFFF}

PRESETS: dict[PresetName, tuple[Preset, ...]] = {
    "stock": (
        Preset(
            {
                "type": 77,
                "fields": "nx_uint16_t node; nx_uint8_t boot; nx_uint16_t sequence; "
                "nx_uint32_t age; nx_uint8_t value, flags, more[0]",
            }
        ),
    ),
    "oscilloscope": (
        Preset(
            _READINGS
            | {
                "type": 0x93,
                "fields": "nx_uint16_t version, interval, id, count, readings[0]",
                "sensor": "id",
                "sequence": "count",
                "interval": "interval",
            },
            generation=2,
            skips_numbers=True,
        ),
        Preset(
            _READINGS
            | {
                "type": 10,
                "fields": "uint16_t id, last_sample, channel, readings[0]",
                "sensor": "id",
                "sequence": "last_sample",
            },
            generation=1,
            numbers_samples=True,
        ),
    ),
    "antitheft": (Preset({"type": 22, "fields": "nx_uint16_t id", "sensor": "id"}),),
    "nest": (
        Preset(
            _NEST | {"fields": _NEST_EVENT + "uint16_t count", "sequence": "count"},
            alignments=(True,),
        ),
        Preset(_NEST | {"fields": _NEST_EVENT}, alignments=(True,)),
    ),
}
