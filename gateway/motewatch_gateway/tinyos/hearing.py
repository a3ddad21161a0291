"""One station's packets on their way to the interpreter, and why some are of no use to a site."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import itemgetter

from motewatch.site import Site
from motewatch_gateway.tinyos.interpreter import Heard, Interpreter
from motewatch_gateway.tinyos.packets import PacketFields

_MAX_KEPT, _MAX_NAMED = 1000, 10
_SENSOR = itemgetter(1)


class Hearing:
    """`ignored` counts the packets of another group, or of a type that the site does not know."""

    def __init__(self, site: Site, interpreter: Interpreter) -> None:
        self._interpreter, self._group = interpreter, site.gateway.group
        self._known = frozenset(sensor.id for sensor in site.sensors)
        self._other_groups: Counter[int] = Counter()
        self._unmatched: Counter[tuple[int, int]] = Counter()
        self._missing: set[str] = set()
        self.ignored = 0

    def read(self, station: str, packets: Sequence[PacketFields], arrival: float | None) -> Heard:
        if self._group is not None:
            others = [packet[2] for packet in packets if packet[2] != self._group]
            self._other_groups.update(others)
            self.ignored += len(others)
            packets = [packet for packet in packets if packet[2] == self._group]
        heard = self._interpreter.read(station, packets, arrival)
        for shape, count in heard.unmatched.items():
            self.ignored += count
            if len(self._unmatched) < _MAX_KEPT or shape in self._unmatched:
                self._unmatched[shape] += count
        if self._known and (room := _MAX_KEPT - len(self._missing)):
            self._missing.update(islice(set(map(_SENSOR, heard.rows)) - self._known, room))
        return heard

    def findings(self) -> dict[str, str]:
        """Return sentences, under keys that change when there is more to tell than a count."""
        groups = (f"{group} ({count:,})" for group, count in self._other_groups.most_common())
        shapes = (
            f"AM type {kind} (0x{kind:02x}) with {length} bytes ({count:,} so far)"
            for (kind, length), count in self._unmatched.most_common(_MAX_NAMED)
        )
        names = sorted(self._missing, key=lambda name: (len(name), name))
        return {
            **_finding(
                f"group is set to {self._group}, which keeps out the packets of group ",
                groups,
                len(self._other_groups),
            ),
            **_finding(
                "packets give no detections: ",
                shapes,
                len(self._unmatched),
                f"; what is understood is {self._interpreter.expected}, and others need "
                "[[messages]] in the site file",
            ),
            **_finding("motes are heard but missing from the site: ", names, len(self._missing)),
        }


def _finding(start: str, items: Iterable[str], total: int, end: str = "") -> dict[str, str]:
    if not total:
        return {}
    more = f" and {total - _MAX_NAMED} more" if total > _MAX_NAMED else ""
    listed = ", ".join(islice(items, _MAX_NAMED))
    return {f"{start}{min(total, _MAX_NAMED)}": start + listed + more + end}
