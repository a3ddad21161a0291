"""Why few or no frames come over a link that is open. Findings are sentences, keyed by kind."""

from typing import NamedTuple

from motewatch_gateway.tinyos.decoders import GREETINGS, Decoder
from motewatch_gateway.tinyos.framing import MAX_WIRE_BYTES

_SILENCE_SECONDS = 3.0
_JUNK_SECONDS = 1.0
_WINDOW_SECONDS = 30.0
_MIN_BAD_FRAMES, _MIN_BAD_SHARE = 3, 0.05
_SAMPLE_BYTES = 64


class _Counts(NamedTuple):
    time: float
    frames: int
    bad_frames: int
    wrong_layouts: int


class WireSymptoms:
    """Watches a link from its opening. `advice` is what to try when its bytes make no frames."""

    def __init__(self, decoder: Decoder, advice: str, now: float) -> None:
        self._decoder, self._advice = decoder, advice
        self._opened = self._older = self._newer = self._counts(now)
        self._junk_bytes, self._junk_since, self._sample = 0, now, b""
        self._understood = self._understood_at_opening = decoder.frames + decoder.wrong_layouts

    @property
    def _has_frames(self) -> bool:
        return self._understood > self._understood_at_opening

    def note(self, data: bytes, now: float) -> None:
        """Take note of bytes that the decoder has just been fed."""
        understood = self._decoder.frames + self._decoder.wrong_layouts
        if understood > self._understood:
            self._understood, self._junk_bytes, self._sample = understood, 0, b""
            return
        if not self._junk_bytes:
            self._junk_since = now
        self._junk_bytes += len(data)
        self._sample += data[: _SAMPLE_BYTES - len(self._sample)]

    def findings(self, now: float) -> dict[str, str]:
        counts = self._counts(now)
        if now - self._newer.time > _WINDOW_SECONDS:
            self._older, self._newer = self._newer, counts
        if self._junk_bytes > MAX_WIRE_BYTES or (
            self._junk_bytes and not self._has_frames and now - self._junk_since > _JUNK_SECONDS
        ):
            return {"junk": f"bytes arrive, but no valid frames; {self._junk_advice()}"}
        if not self._has_frames:
            if self._junk_bytes or now - self._opened.time < _SILENCE_SECONDS:
                return {}
            return {
                "silence": "the link is open but silent, and nothing has arrived; check that the "
                "motes are on, that they share the base station's channel and group, and that "
                "it runs BaseStation or TOSBase"
            }
        found = {}
        wrong = counts.wrong_layouts - self._older.wrong_layouts
        bad = counts.bad_frames - self._older.bad_frames - wrong
        total = counts.frames - self._older.frames + bad + wrong
        if wrong:
            found["layout"] = f"packets are refused because {self._decoder.wrong_layout}"
        if bad >= _MIN_BAD_FRAMES and bad >= _MIN_BAD_SHARE * total:
            found["damage"] = (
                f"{bad / total:.0%} of recent frames are damaged ({bad} of {total}); check the "
                "cable, the base station's power and heat, and that nothing else reads the port"
            )
        return found

    def _junk_advice(self) -> str:
        if self._sample[:2] in GREETINGS:
            return "it greets like a SerialForwarder, which needs sf@"
        text = self._sample.decode("latin-1")
        if len(text) > 8 and text.isascii() and "".join(text.split()).isprintable():
            return f"they are plain text, as SerialPrintfC writes: {text[:40]!r}; {self._advice}"
        return self._advice

    def _counts(self, now: float) -> _Counts:
        decoder = self._decoder
        return _Counts(now, decoder.frames, decoder.bad_frames, decoder.wrong_layouts)
