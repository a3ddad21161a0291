"""A site and its parts. Units are metres and seconds."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

MAX_SENSORS = 1_000_000
MAX_TEXT_CHARACTERS = 200

TrackerName = Literal["mcmcda", "occam", "particle", "graph", "corridor"]
Reporting = Literal["pulse", "level"]
Fault = Literal["dead", "stuck"]
Probability = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[float, Field(ge=1e-3, le=1e6)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
SensorId = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS)]


class Settings(BaseModel):
    """One table of the site file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class SensorFigures(Settings):
    """What `[sensors]` sets for all sensors, and each sensor may override."""

    radius: Length | None = None
    inner_radius: Length | None = None
    p_detect: Annotated[float, Field(gt=0, le=1)] = 0.8
    p_false: Annotated[float, Field(ge=0, lt=1)] = 0.05
    reporting: Reporting = "pulse"
    hold: Annotated[float, Field(ge=0, lt=1)] | None = None
    radius_error: Length | None = None


class Sensor(SensorFigures):
    """One sensor. It senses a disk of `radius` around (`x`, `y`), or else its `polygon`."""

    id: SensorId
    x: Coordinate | None = None
    y: Coordinate | None = None
    polygon: tuple[tuple[Coordinate, Coordinate], ...] | None = None
    fault: Fault | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("x and y must be given together")
        if self.inner_radius and (self.radius is None or self.inner_radius > self.radius):
            raise ValueError("inner_radius needs a radius that is at least as large")
        if self.p_false >= self.p_detect and self.inner_radius is None:
            raise ValueError(f"p_false ({self.p_false}) must be below p_detect ({self.p_detect})")
        return self


class Edge(Settings):
    """A passage between two sensors."""

    start: SensorId
    end: SensorId
    one_way: bool = False


class Targets(Settings):
    max_speed: Annotated[float, Field(gt=0, le=1e4)] = 2.5
    count: Annotated[int, Field(ge=1)] | None = None


class Graph(Settings):
    edges: tuple[Edge, ...]
    p_stay: Probability | None = None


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


class Gateway(Settings):
    sources: tuple[str, ...] = ()
    silence_timeout: Annotated[float, Field(gt=0)] = 15.0


class Mcmcda(Settings):
    fusion: Literal["aware", "paper"] = "aware"
    min_detections: Annotated[int, Field(ge=1)] | None = None
    window: Annotated[int, Field(ge=4, le=120)] | None = None
    effort: Annotated[float, Field(gt=0, le=100)] = 1.0


class Occam(Settings):
    fit: Literal["timed", "geometric"] = "timed"
    velocity: Literal["segment", "window"] = "segment"
    speed_error: Annotated[float, Field(gt=0, lt=1)] = 0.1
    hysteresis: Annotated[int, Field(ge=1, le=10)] | None = None


class Particle(Settings):
    fit: Literal["turns", "paper"] = "turns"


class Site(Settings):
    """One deployment. `load_site` makes it from a site file."""

    name: str
    tracker: TrackerName = "mcmcda"
    period: Annotated[float, Field(ge=0.01, le=3600)] = 1.0
    sensors: tuple[Sensor, ...] = ()
    reports: Reports | None = None
    graph: Graph | None = None
    targets: Targets = Targets()
    gateway: Gateway = Gateway()
    mcmcda: Mcmcda = Mcmcda()
    occam: Occam = Occam()
    particle: Particle = Particle()

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        # The name goes into addresses, file names and Redis keys.
        if not (len(name) <= 64 and name[:1].isalnum() and name == name.strip()) or not all(
            c.isalnum() or c in " ._-" for c in name
        ):
            raise ValueError(
                "must be up to 64 letters, digits, spaces, dots, dashes and underscores, "
                "starting with a letter or digit"
            )
        return name
