"""A tracker's saved state: JSON and plain arrays in one zip archive. Nothing is pickled.

Tracking waits while it saves, so the archive is packed with zstd, at five times zip's own speed.
"""

import hashlib
import io
import json
import sys
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import zstandard
from pydantic import TypeAdapter

from motewatch.errors import InputError
from motewatch.site import Sensor, Site
from motewatch.site.edge_list import edges_of

FORMAT_VERSION = 1

State = dict[str, Any]  # each value is an array, or something that JSON can hold

_PIECE = 10_000
_SENSORS = TypeAdapter(tuple[Sensor, ...])


class NewerStateError(InputError):
    """The state has a format that only a later version reads."""


def fingerprint(site: Site) -> str:
    """Identify the parts of a site that a tracker's state depends on."""
    tables = ("tracker", "period", "reports", "targets", site.tracker)
    digest = hashlib.sha256(
        site.model_dump_json(
            include={"graph", "regions", *tables},
            exclude={"graph": {"edges"}, "regions": {"wait"}},
            exclude_defaults=True,
        ).encode()
    )
    # In pieces, as the text of a million sensors would not be small.
    for first in range(0, len(site.sensors), _PIECE):
        digest.update(
            _SENSORS.dump_json(site.sensors[first : first + _PIECE], exclude_defaults=True)
        )
    if site.graph:
        edges = edges_of(site)
        for column in (edges.starts, edges.ends, edges.flags, edges.chances):
            digest.update(column)
    return digest.hexdigest()


def pack(site_fingerprint: str, parts: Mapping[str, State]) -> bytes:
    plain: dict[str, State] = {part: {} for part in parts}
    buffer, layouts, records = io.BytesIO(), _layouts(), []
    with zipfile.ZipFile(buffer, "w") as archive:
        for part, state in parts.items():
            for name, value in state.items():
                if isinstance(value, np.ndarray):
                    if value.dtype in layouts:
                        records.append((part, name))
                    with archive.open(f"{part}/{name}.npy", "w", force_zip64=True) as file:
                        np.save(file, value, allow_pickle=False)
                else:
                    plain[part][name] = value
        with archive.open("state.json", "w") as file:
            header = {"format": FORMAT_VERSION, "site": site_fingerprint, "parts": plain}
            file.write(json.dumps(header | {"records": records}).encode())
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(buffer.getbuffer())


def unpack(site_fingerprint: str, saved: bytes) -> dict[str, State]:
    try:
        # As a stream, so that a damaged header cannot ask for any amount of memory.
        unpacked = zstandard.ZstdDecompressor().decompressobj().decompress(saved)
        with zipfile.ZipFile(io.BytesIO(unpacked)) as archive:
            header = json.loads(archive.read("state.json"))
            version, site = header["format"], header["site"]
            parts: dict[str, State] = header["parts"] if version == FORMAT_VERSION else {}
            for member in archive.namelist():
                if parts and member.endswith(".npy"):
                    part, name = member.removesuffix(".npy").split("/")
                    parts[part][name] = np.load(io.BytesIO(archive.read(member)))
            records = header.get("records", ()) if parts else ()
            saved_layouts = {parts[part][name].dtype for part, name in records}
    except (zstandard.ZstdError, zipfile.BadZipFile, KeyError, ValueError, EOFError) as error:
        raise InputError(f"the saved tracker state is damaged: {error}") from None
    if version != FORMAT_VERSION:
        newer = isinstance(version, int) and version > FORMAT_VERSION
        raise (NewerStateError if newer else InputError)(
            f"the saved tracker state has format {version}; this version reads {FORMAT_VERSION}"
        )
    if site != site_fingerprint:
        raise InputError("the tracker state was saved for other sensors or settings")
    # numpy copies records field by field in order, whatever their names and types.
    if not saved_layouts <= _layouts():
        raise InputError("the tracker state was saved by a version with other record layouts")
    return parts


def _layouts() -> set[np.dtype[Any]]:
    """Return the kinds of record that the loaded trackers declare."""
    modules = [m for name, m in sys.modules.copy().items() if name.startswith(f"{__package__}.")]
    values = (value for module in modules for value in list(vars(module).values()))
    return {value for value in values if isinstance(value, np.dtype) and value.names}
