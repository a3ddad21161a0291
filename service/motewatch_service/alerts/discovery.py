"""The retained MQTT messages by which Home Assistant finds and follows zones. No I/O."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import lru_cache

from motewatch.site.zones import MAX_ZONES, Zone
from motewatch.zones import ZoneState

ONLINE, OFFLINE = "online", "offline"

_ENTITIES = {
    "binary_sensor": (
        "",
        {"device_class": "occupancy", "value_template": "{{ 'ON' if value | int else 'OFF' }}"},
    ),
    "sensor": (" count", {"state_class": "measurement"}),
}


def slug(name: str) -> str:
    """Discovery allows few characters. A digest keeps apart the names that lose some."""
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", name)
    if plain == name.replace(" ", "_") and "_" not in name and len(name) <= 40:
        return plain
    return f"{plain[:40].strip('_')}__{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Topics:
    def __init__(self, site: str, base: str, prefix: str) -> None:
        self._site, self._prefix = site, prefix
        self._root, self._node = f"{base}/{slug(site)}", f"motewatch_{slug(site)}"
        self.status, self.birth = f"{self._root}/status", f"{prefix}/status"
        self.filters = [
            self.status,
            self.birth,
            f"{prefix}/+/{self._node}/+/config",
            f"{self._root}/zones/+/+",
        ]
        self._configs = lru_cache(maxsize=2 * MAX_ZONES)(self._make_configs)

    def messages(
        self, zones: Sequence[Zone], state: ZoneState, fresh: bool
    ) -> dict[str, str | None]:
        """Return each topic's payload, in an order that never shows a count which is not known.

        None leaves a topic as it is.
        """
        found: dict[str, str | None] = {} if fresh else {self.status: OFFLINE}
        for zone in zones:
            if zone.line is None:
                known, root = fresh and not state.lacks_data(zone.name), self._zone_root(zone.name)
                found[f"{root}/occupancy"] = str(state.tally_of(zone).occupancy) if known else None
                found[f"{root}/availability"] = ONLINE if known else OFFLINE
                found |= self._configs(zone.name)
        found.setdefault(self.status, ONLINE)
        return found

    def _zone_root(self, name: str) -> str:
        return f"{self._root}/zones/{slug(name)}"

    def _make_configs(self, name: str) -> dict[str, str]:
        root = self._zone_root(name)
        shared = {
            "state_topic": f"{root}/occupancy",
            "availability": [{"topic": self.status}, {"topic": f"{root}/availability"}],
            "availability_mode": "all",
            "device": {"identifiers": [self._node], "name": self._site, "model": "motewatch"},
        }
        return {
            f"{self._prefix}/{kind}/{self._node}/{slug(name)}/config": json.dumps(
                {"name": name + suffix, "unique_id": f"{self._node}/{slug(name)}/{kind}"}
                | shared
                | keys
            )
            for kind, (suffix, keys) in _ENTITIES.items()
        }
