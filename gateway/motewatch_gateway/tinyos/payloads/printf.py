"""Put the text of printf packets together again."""

PRINTF_TYPE = 100
MAX_LINE_BYTES = 500
_MAX_UNFINISHED = 256
_PATIENCE_SECONDS = 5.0


def printable(text: str) -> str:
    """Return text from a mote or a file in a form that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def text_of(data: bytes) -> str:
    return printable(data.decode(errors="backslashreplace").expandtabs())


class Lines:
    """A line runs across packets. One that grows too long or waits too long is given as it is."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[str, int | None], tuple[bytes, float | None]] = {}

    def add(
        self, station: str, source: int | None, payload: bytes, arrival: float | None
    ) -> list[str]:
        before, _ = self._unfinished.pop((station, source), (b"", None))
        data = before + payload.partition(b"\0")[0]  # what follows a zero is padding
        *lines, rest = data.replace(b"\r", b"\n").split(b"\n")
        if len(rest) >= MAX_LINE_BYTES:
            lines.append(rest)
        elif rest:
            self._unfinished[station, source] = rest, arrival
            if len(self._unfinished) > _MAX_UNFINISHED:
                lines.append(self._unfinished.pop(next(iter(self._unfinished)))[0])
        return [text_of(line) for line in lines if line.strip()]

    def overdue(self, station: str, now: float) -> list[str]:
        keys = [
            key
            for key, (_, since) in self._unfinished.items()
            if key[0] == station and since is not None and abs(now - since) > _PATIENCE_SECONDS
        ]
        lines = [self._unfinished.pop(key)[0] for key in keys]
        return [text_of(line) for line in lines if line.strip()]
