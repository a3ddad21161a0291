"""What a base station's packets came to."""

from collections import Counter
from dataclasses import dataclass, field

from motewatch.traces import Detection


@dataclass(slots=True)
class Heard:
    """`identities` has one for each row, and is the same at every base station that heard it.

    `alive` names the sensors that were heard but gave no row. `heartbeats` includes copies, which
    show as well that this station works, and `duplicates` has the other copies. `unmatched` counts
    by AM type and length. `untimed` packets had neither an arrival time nor a clock.
    """

    rows: list[Detection] = field(default_factory=list)
    identities: list[bytes] = field(default_factory=list)
    alive: list[str] = field(default_factory=list)
    heartbeats: int = 0
    duplicates: int = 0
    unmatched: Counter[tuple[int, int]] = field(default_factory=Counter)
    text: list[str] = field(default_factory=list)
    untimed: int = 0
