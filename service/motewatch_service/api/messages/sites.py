"""Sites, and their floor plans."""

from motewatch.site import TrackerName
from motewatch.site.model import Reporting
from motewatch_service.api.messages.base import Message


class SiteSummary(Message):
    name: str
    tracker: TrackerName
    period: float
    """Seconds per scan."""
    run: str
    """The run that requests get when they name none."""


class SiteList(Message):
    items: list[SiteSummary]
    next: str | None


class SensorDescription(Message):
    """A sensor senses its `polygon` if it has one, or else a disk of `radius`."""

    id: str
    x: float | None
    y: float | None
    radius: float | None
    polygon: list[tuple[float, float]] | None
    p_detect: float = 0.8
    p_false: float = 0.05
    reporting: Reporting = "pulse"


class Origin(Message):
    """Where x = y = 0 is, in degrees. +x is east there, and +y north."""

    latitude: float
    longitude: float


class Tiles(Message):
    """Web Mercator tiles, at a `url` with {z}, {x} and {y}."""

    url: str
    attribution: str


class SiteDescription(SiteSummary):
    bounds: tuple[float, float, float, float] | None
    """[x0, y0, x1, y1] around all that the site can sense, if that is known."""
    sensor_count: int
    """How many sensors the site has, or has in `bbox`. 0 for a site of position reports."""
    sensors: list[SensorDescription]
    """Those, in the order of the site file and of a corridor. Empty if a field has over 20,000:
    ask for them by `bbox`."""
    regions: list[list[tuple[float, float]]] = []
    """The outline of each region, if the run's tracker cuts the site."""
    edges: list[tuple[str, str, bool]] = []
    """[from, to, one_way] for each edge, if the tracker is `graph`."""
    layout: list[tuple[float, float]] | None = None
    """Where to draw each of `sensors`, on a graph where some have no position. Not metres."""
    timezone: str = "UTC"
    origin: Origin | None = None
    tiles: Tiles | None = None
    trackers: list[TrackerName] = []
    """Those that a replay may use on this site."""


class Anchor(Message):
    """Ties a `pixel` of the plan, counted from its top left corner, to a `place` on the map."""

    pixel: tuple[float, float]
    place: tuple[float, float]


class PlanImage(Message):
    digest: str
    """Changes when the picture does."""
    width: int
    height: int


class Plan(Message):
    """A site's floor plan. Two anchors fix its position, scale and rotation."""

    image: PlanImage | None
    anchors: tuple[Anchor, Anchor] | None
