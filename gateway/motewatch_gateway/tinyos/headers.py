"""Active Message headers. Nothing in a packet names its layout, so that is worked out.

t2        0, destination, source, length, group, type (big-endian; the rest are little-endian)
t2        2, length, control, sequence, PAN, destination, source, [3F], type (a CC2420 header)
t1-mica   destination, type, group, length
t1-telos  length, control, sequence, PAN, destination, type, group
"""

import struct
from collections import Counter

from motewatch.site.gateway import LayoutSetting
from motewatch_gateway.tinyos.packets import Layout, PacketFields

_T2 = struct.Struct(">xHHxBB")
_RADIO = struct.Struct("<2xHxHHH")
_MICA = struct.Struct("<HBBx")
_TELOS = struct.Struct("<6xHBB")
# The header's size, and the place of its length field.
_SHAPES: dict[Layout, tuple[int, int]] = {"t2": (8, 5), "t1-mica": (5, 4), "t1-telos": (10, 0)}

_ACTIVE_MESSAGE, _IEEE_802_15_4 = 0, 2
_OTHER_DISPATCHES = (1, _IEEE_802_15_4, 255)
_TINYOS_NETWORK = 0x3F
# A data frame within one PAN, with short addresses and no security header.
_CONTROL_MASK, _PLAIN_DATA = 0xCC4F, 0x8841
_TELOS_CONTROLS = (b"\x00\x00", b"\x01\x08", b"\x21\x08", b"\x41\x88", b"\x61\x88")
_PADDED_BYTES, _PADDED_PAYLOAD_BYTES = 36, 29


class BadPacketError(ValueError):
    """A packet that cannot be read."""


class WrongLayoutError(BadPacketError):
    """A packet that could be read, but for the `layout` setting."""


class HeaderReader:
    """Reads the packets of one link. Those that fit one layout alone settle those that fit two."""

    def __init__(self, setting: LayoutSetting = "auto") -> None:
        self._setting = setting
        self._votes: Counter[Layout] = Counter()
        self._padded = False

    def expect(self, layout: Layout) -> None:
        self._votes[layout] += 1

    def read(self, body: bytes, generation: int | None, cut: bool = False) -> PacketFields | None:
        """Return a packet, or None if it is no Active Message. Raises `BadPacketError`.

        `generation` is None in a text dump, which does not say. `cut` means that the packet may
        have lost its end, and so may fit another layout by chance.
        """
        fits = self._fits(body, generation)
        if self._setting != "auto":
            if self._setting in fits:
                return _fields(body, self._setting)
            self._refuse_other_layout(fits, generation)
        elif fits:
            if cut and self._votes:
                fits = [layout for layout in fits if layout in self._votes]
            elif generation is None and body[0] == _ACTIVE_MESSAGE and self._leader() == "t2":
                fits = [layout for layout in fits if layout == "t2"]
            if len(fits) == 1:
                self._votes[fits[0]] += 1
                return _fields(body, fits[0])
            if fits:
                return _fields(body, max(fits, key=self._votes.__getitem__))
        layout = self._likeliest(body, generation)
        if layout == "t2" and body and body[0] != _ACTIVE_MESSAGE:
            if _is_radio_data(body):
                raise BadPacketError(f"the 802.15.4 length, {body[1]}, does not fit the packet")
            if generation or body[0] in _OTHER_DISPATCHES:
                return None
            raise BadPacketError(f"a TinyOS 2.x packet cannot start with {body[0]:02x}")
        raise BadPacketError(_length_fault(body, layout))

    def _fits(self, body: bytes, generation: int | None) -> list[Layout]:
        """Return the layouts whose length field agrees with the size, the likeliest first."""
        size = len(body)
        fits: list[Layout] = []
        if generation != 1 and size >= _T2.size:
            if body[0] == _ACTIVE_MESSAGE and body[5] == size - _T2.size:
                fits.append("t2")
            elif _is_radio_data(body) and body[1] in (size, size - 2):
                fits.append("t2")  # its length may count the radio's checksum, which is not sent
        if generation == 2 or size < _MICA.size:
            return fits
        telos = body[0] == size - _TELOS.size
        if telos and body[1:3] in _TELOS_CONTROLS:
            fits.append("t1-telos")
        if body[4] == size - _MICA.size:
            fits.append("t1-mica")
        if telos and "t1-telos" not in fits:
            fits.append("t1-telos")
        # Old dumps hold the whole buffer, whatever the length. Nearly anything fits that.
        if generation is None and size == _PADDED_BYTES and body[4] <= _PADDED_PAYLOAD_BYTES:
            like_t2 = body[0] == _ACTIVE_MESSAGE and body[1] != 0
            self._padded |= not fits and not like_t2
            if (self._padded and not like_t2) or self._setting == "t1-mica":
                fits.append("t1-mica")
        return fits

    def _refuse_other_layout(self, fits: list[Layout], generation: int | None) -> None:
        if fits or generation == (1 if self._setting == "t2" else 2):
            found = fits[0] if fits else f"of TinyOS {generation}.x"
            raise WrongLayoutError(f"the header is {found}, but layout is set to {self._setting}")

    def _leader(self) -> Layout | None:
        return max(self._votes, key=self._votes.__getitem__, default=None)

    def _likeliest(self, body: bytes, generation: int | None) -> Layout:
        known = self._leader() if self._setting == "auto" else self._setting
        if generation == 2 or (generation is None and not known and body[:1] == b"\0"):
            return "t2"
        if known and (generation is None or known != "t2"):
            return known
        return "t1-telos" if body[1:3] in _TELOS_CONTROLS else "t1-mica"


def _is_radio_data(body: bytes) -> bool:
    return (
        body[0] == _IEEE_802_15_4
        and len(body) > _RADIO.size + (body[-1] == _TINYOS_NETWORK and len(body) == 12)
        and _RADIO.unpack_from(body)[0] & _CONTROL_MASK == _PLAIN_DATA
    )


def _fields(body: bytes, layout: Layout) -> PacketFields:
    if layout == "t1-mica":
        destination, kind, group = _MICA.unpack_from(body)
        return destination, None, group, kind, body[_MICA.size : _MICA.size + body[4]], layout
    if layout == "t1-telos":
        destination, kind, group = _TELOS.unpack_from(body)
        return destination, None, group, kind, body[_TELOS.size :], layout
    if body[0] == _ACTIVE_MESSAGE:
        destination, source, group, kind = _T2.unpack_from(body)
        return destination, source, group, kind, body[_T2.size :], layout
    _, pan, destination, source = _RADIO.unpack_from(body)
    at = _RADIO.size + (body[_RADIO.size] == _TINYOS_NETWORK)
    return destination, source, pan & 0xFF, body[at], body[at + 1 :], layout


def _length_fault(body: bytes, layout: Layout) -> str:
    header_bytes, length_at = _SHAPES[layout]
    if (found := len(body) - header_bytes) < 0:
        return f"the packet is cut short: {len(body)} bytes are no whole {layout} header"
    fault = "short payload" if found < body[length_at] else "trailing bytes"
    return f"{fault}: the {layout} length field says {body[length_at]}, but {found} bytes follow"
