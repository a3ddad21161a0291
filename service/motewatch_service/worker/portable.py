"""A site as plain data, for a worker on a machine that has none of its files."""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from motewatch.site import Site, TrackerName
from motewatch.site.edge_list import EdgeList, edges_of
from motewatch.site.model import Sensor
from motewatch_service.replays.trackers import TrackerChoice

# No worker reads these tables, and they name files and may hold passwords.
_UNREAD = dict.fromkeys(("messages", "mqtt", "map", "outputs"), True)
_SENSORS = TypeAdapter(tuple[Sensor, ...])


def pack_site(site: Site, file: Path) -> bytes:
    """Also holds the sensors as the other trackers of its replays would read them."""
    choice = TrackerChoice(site, file)
    sensors = {site.tracker: _text_of(site.sensors)}
    for tracker in choice.names:
        if (theirs := choice.site_for(tracker).sensors) != site.sensors:
            sensors[tracker] = _text_of(theirs)
    settings = site.model_dump(
        mode="json",
        exclude={**_UNREAD, "sensors": True, "gateway": {"sources"}, "graph": {"edges"}},
        exclude_unset=True,
    )
    columns = [column.tolist() for column in _columns_of(edges_of(site))]
    return zlib.compress(json.dumps([settings, sensors, columns]).encode(), 1)


def unpack_site(packed: bytes) -> tuple[Site, list[Site]]:
    """Return the site, and its forms for the trackers that read its sensors differently."""
    settings, texts, columns = json.loads(zlib.decompress(packed))
    site = Site.model_validate(settings)
    sensors: dict[TrackerName, tuple[Sensor, ...]] = {
        tracker: _SENSORS.validate_json(text) for tracker, text in texts.items()
    }
    site = site.model_copy(update={"sensors": sensors.pop(site.tracker)})
    if site.graph and columns[0]:
        edges = EdgeList([sensor.id for sensor in site.sensors])
        for column, values in zip(_columns_of(edges), columns, strict=True):
            column.fromlist(values)
        site = site.model_copy(update={"graph": site.graph.model_copy(update={"edges": edges})})
    others = ({"tracker": tracker, "sensors": theirs} for tracker, theirs in sensors.items())
    return site, [site.model_copy(update=other) for other in others]


def _columns_of(edges: EdgeList) -> list[Any]:
    return [edges.starts, edges.ends, edges.flags, edges.chances]


def _text_of(sensors: Sequence[Sensor]) -> str:
    return _SENSORS.dump_json(tuple(sensors), exclude_defaults=True).decode()
