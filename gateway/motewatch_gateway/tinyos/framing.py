"""Frames on a serial line: flag, escaped(content, CRC low, CRC high), flag.

This follows what motes send, which is not what TEP 113 describes: the CRC covers the protocol
byte, and only frames that ask for an acknowledgement carry a sequence byte.
"""

import re
from binascii import crc_hqx

FLAG = b"\x7e"
# A protocol byte, a sequence byte, the longest header and payload, and the CRC, all escaped.
MAX_WIRE_BYTES = 2 * (1 + 1 + 13 + 255 + 2)
_MIN_FRAME_BYTES = 4

_ESCAPED = re.compile(rb"\x7d(.?)", re.DOTALL)


def encode_frame(content: bytes) -> bytes:
    raw = content + crc_hqx(content, 0).to_bytes(2, "little")
    return FLAG + raw.replace(b"\x7d", b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


class FrameDecoder:
    """Finds frames in bytes that arrive in pieces of any size."""

    def __init__(self) -> None:
        self._partial: bytes | None = None  # None until the first flag

    def feed(self, data: bytes) -> tuple[list[bytes], list[str]]:
        """Return the content of each good frame that `data` completes, and each other's fault."""
        pieces = data.split(FLAG)
        if self._partial is not None:
            pieces[0] = self._partial + pieces[0]
        elif len(pieces) == 1:
            return [], []
        else:
            del pieces[0]
        # One byte over the limit is enough to know later that the frame was too long.
        self._partial = pieces.pop()[: MAX_WIRE_BYTES + 1]
        frames, faults = [], []
        for piece in filter(None, pieces):
            if len(piece) > MAX_WIRE_BYTES:
                faults.append("too many bytes between two flags")
                continue
            if 0x7D in piece:
                piece = _unescaped(piece)
            if len(piece) < _MIN_FRAME_BYTES:
                faults.append("the frame is cut short")
            elif (crc := crc_hqx(content := piece[:-2], 0)) == piece[-2] | piece[-1] << 8:
                frames.append(content)
            else:
                faults.append(f"bad CRC: {piece[-1]:02x}{piece[-2]:02x} in place of {crc:04x}")
        return frames, faults


def _unescaped(piece: bytes) -> bytes:
    """Return nothing for a piece that ends in the middle of an escape."""
    plain = piece.replace(b"\x7d\x5e", FLAG).replace(b"\x7d\x5d", b"\x7d")
    if len(piece) - len(plain) == piece.count(0x7D):
        return plain
    try:  # motes escape only those two values, but any other may be
        return _ESCAPED.sub(lambda found: bytes([found[1][0] ^ 0x20]), piece)
    except IndexError:
        return b""
