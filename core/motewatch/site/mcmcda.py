"""The `[mcmcda]` table."""

from typing import Annotated, Literal

from pydantic import Field

from motewatch.site.settings import Settings


class Mcmcda(Settings):
    fusion: Literal["aware", "paper"] = "aware"
    strength: Literal["aware", "paper", "ignore"] = "aware"
    min_detections: Annotated[int, Field(ge=1)] | None = None
    window: Annotated[int, Field(ge=4, le=120)] | None = None
    effort: Annotated[float, Field(gt=0, le=100)] = 1.0
