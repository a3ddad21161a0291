"""A site and its parts. Units are metres and seconds."""

import unicodedata
from collections.abc import Sequence
from dataclasses import fields
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, SkipValidation, field_validator
from pydantic.dataclasses import dataclass

from motewatch.site.corridor import Corridor
from motewatch.site.files import FileSettings
from motewatch.site.gateway import Gateway
from motewatch.site.map import Map
from motewatch.site.mcmcda import Mcmcda
from motewatch.site.messages import Message
from motewatch.site.mqtt import Mqtt
from motewatch.site.outputs import Outputs
from motewatch.site.regions import Regions
from motewatch.site.retention import Retention
from motewatch.site.settings import (
    MAX_TEXT_CHARACTERS,
    STRICT,
    Coordinate,
    Length,
    Probability,
    Settings,
)
from motewatch.site.zones import MAX_ZONES, Zone

MAX_SENSORS = 1_000_000

TrackerName = Literal["mcmcda", "occam", "particle", "graph", "corridor"]
Reporting = Literal["pulse", "level"]
Fault = Literal["dead", "stuck"]
SensorId = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS)]


# Sensors and edges are no pydantic models, which would take five times the memory.
@dataclass(frozen=True, slots=True, kw_only=True, config=STRICT)
class SensorFigures:
    """What `[sensors]` sets for all sensors, and each sensor may override."""

    radius: Length | None = None
    inner_radius: Length | None = None
    p_detect: Annotated[float, Field(gt=0, le=1)] = 0.8
    p_false: Annotated[float, Field(ge=0, lt=1)] = 0.05
    reporting: Reporting = "pulse"
    hold: Annotated[float, Field(ge=0, lt=1)] | None = None
    radius_error: Length | None = None


@dataclass(frozen=True, slots=True, kw_only=True, config=STRICT)
class Sensor(SensorFigures):
    """One sensor. It senses a disk of `radius` around (`x`, `y`), or else its `polygon`."""

    id: SensorId
    x: Coordinate | None = None
    y: Coordinate | None = None
    polygon: tuple[tuple[Coordinate, Coordinate], ...] | None = None
    fault: Fault | None = None
    p_start: Probability | None = None

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("x and y must be given together")
        if self.inner_radius and (self.radius is None or self.inner_radius > self.radius):
            raise ValueError("inner_radius needs a radius that is at least as large")
        if self.p_false >= self.p_detect and self.inner_radius is None:
            raise ValueError(f"p_false ({self.p_false}) must be below p_detect ({self.p_detect})")


FIGURE_KEYS = tuple(field.name for field in fields(SensorFigures))
SENSOR_KEYS = tuple(field.name for field in fields(Sensor))


class Edge(NamedTuple):
    """A passage between two sensors, taken with the chance `p` in a scan if that is known."""

    start: str
    end: str
    one_way: bool = False
    p: float | None = None
    overlap: bool = False  # there is a place that both sensors see


class Targets(Settings):
    max_speed: Annotated[float, Field(gt=0, le=1e4)] = 2.5
    count: Annotated[int, Field(ge=1)] | None = None


class Graph(Settings):
    edges: SkipValidation[Sequence[Edge]] = ()
    p_stay: Probability | None = None
    turn_back: Annotated[float, Field(gt=0, le=1)] = 1.0
    pruning: Literal["infinite", "finite", "none"] = "infinite"
    epsilon: Annotated[float, Field(gt=0, lt=1)] = 0.01
    horizon: Annotated[int, Field(ge=1, le=10**9)] = 1000
    beam: Annotated[float, Field(ge=0, le=1000)] = 30.0


class Reports(Settings):
    """A source of positions instead of bits."""

    sigma: Length = 1.0
    p_detect: Annotated[float, Field(gt=0, le=1)] = 0.9
    clutter: Annotated[float, Field(ge=0)] = 1e-4
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None

    @field_validator("bounds")
    @classmethod
    def _check_bounds(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box and (box[0] >= box[2] or box[1] >= box[3]):
            raise ValueError("must be [x0, y0, x1, y1] with x0 < x1 and y0 < y1")
        return box


class Occam(Settings):
    fit: Literal["timed", "geometric"] = "timed"
    velocity: Literal["segment", "window"] = "segment"
    speed_error: Annotated[float, Field(gt=0, lt=1)] = 0.1
    hysteresis: Annotated[int, Field(ge=1, le=10)] | None = None


class Particle(Settings):
    fit: Literal["turns", "paper"] = "turns"


class Site(FileSettings):
    """One deployment. `load_site` makes it from a site file."""

    name: str
    tracker: TrackerName = "mcmcda"
    period: Annotated[float, Field(ge=0.01, le=3600)] = 1.0
    sensors: tuple[Sensor, ...] = ()
    reports: Reports | None = None
    graph: Graph | None = None
    targets: Targets = Targets()
    regions: Regions | None = None
    gateway: Gateway = Gateway()
    messages: tuple[Message, ...] = ()
    mqtt: Mqtt = Mqtt()
    map: Map = Map()
    zones: tuple[Zone, ...] = ()
    outputs: Outputs = Outputs()
    retention: Retention = Retention()
    mcmcda: Mcmcda = Mcmcda()
    occam: Occam = Occam()
    particle: Particle = Particle()
    corridor: Corridor = Corridor()

    @property
    def has_positions(self) -> bool:
        """Whether its targets have coordinates, which those on a bare graph do not."""
        return self.reports is not None or any(s.x is not None or s.polygon for s in self.sensors)

    @field_validator("zones", mode="before")
    @classmethod
    def _check_zone_count(cls, zones: object) -> object:
        if isinstance(zones, Sequence) and len(zones) > MAX_ZONES:
            raise ValueError(f"may be at most {MAX_ZONES:,}")
        return zones

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        # The name goes into addresses, file names and Redis keys.
        name = unicodedata.normalize("NFC", name)
        if not (len(name) <= 64 and name[:1].isalnum() and name == name.strip()) or not all(
            c.isalnum() or c in " ._-" for c in name
        ):
            raise ValueError(
                "must be up to 64 letters, digits, spaces, dots, dashes and underscores, "
                "starting with a letter or digit"
            )
        return name
