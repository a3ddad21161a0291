"""Frames on a serial line: flag, escaped(content, CRC low, CRC high), flag.

This follows what motes send, which is not what TEP 113 describes: the CRC covers the protocol
byte, and only frames that ask for an acknowledgement carry a sequence byte.
"""

import re
from binascii import crc_hqx

FLAG = b"\x7e"
# A protocol byte, a sequence byte, the longest body and the CRC, with every byte escaped.
MAX_WIRE_BYTES = 2 * (1 + 1 + 255 + 2)
_MIN_FRAME_BYTES = 4

_ESCAPED = re.compile(rb"\x7d(.?)", re.DOTALL)


def encode_frame(content: bytes) -> bytes:
    raw = content + crc_hqx(content, 0).to_bytes(2, "little")
    return FLAG + raw.replace(b"\x7d", b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


class FrameDecoder:
    """Finds frames in bytes that arrive in pieces of any size. `bad_frames` counts the rest."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._partial: bytes | None = None  # None until the first flag

    def reset(self) -> None:
        """Forget a half-received frame, as after reopening the port."""
        self._partial = None

    def feed(self, data: bytes) -> list[bytes]:
        """Return the content of each good frame that `data` completes."""
        pieces = data.split(FLAG)
        if self._partial is not None:
            pieces[0] = self._partial + pieces[0]
        elif len(pieces) == 1:
            return []
        else:
            del pieces[0]
        # One byte over the limit is enough to know later that the frame was too long.
        self._partial = pieces.pop()[: MAX_WIRE_BYTES + 1]
        frames = []
        for piece in filter(None, pieces):
            if (content := _content_of(piece)) is None:
                self.bad_frames += 1
            else:
                frames.append(content)
        return frames


def _content_of(piece: bytes) -> bytes | None:
    if len(piece) > MAX_WIRE_BYTES:
        return None
    if 0x7D in piece:
        try:
            piece = _ESCAPED.sub(lambda found: bytes([found[1][0] ^ 0x20]), piece)
        except IndexError:  # the frame ends in the middle of an escape
            return None
    content = piece[:-2]
    if len(piece) < _MIN_FRAME_BYTES or crc_hqx(content, 0) != piece[-2] | piece[-1] << 8:
        return None
    return content
