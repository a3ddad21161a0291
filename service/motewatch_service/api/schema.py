"""One JSON Schema of all replies and feed messages."""

from typing import Any

from pydantic import TypeAdapter

from motewatch_service.api import messages

_REPLIES = (
    messages.Accepted
    | messages.DetectionList
    | messages.Health
    | messages.OutageList
    | messages.Problem
    | messages.ReplayList
    | messages.SensorList
    | messages.SiteDescription
    | messages.SiteList
    | messages.TargetList
    | messages.Track
    | messages.TrackList
)


def json_schema() -> dict[str, Any]:
    """Return a schema that matches any message. `$defs` has each model under its name."""
    adapter: TypeAdapter[Any] = TypeAdapter(_REPLIES | messages.FeedMessage)
    return {"title": "Message", **adapter.json_schema(mode="serialization")}
