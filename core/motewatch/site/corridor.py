"""The `[corridor]` table."""

from typing import Annotated, Literal

from pydantic import Field

from motewatch.site.settings import Settings


class Corridor(Settings):
    """`cost` applies to the paper's three forms, and `epsilon` to `sorted`."""

    matching: Literal["adaptive", "sorted", "constant-speed", "realistic"] = "adaptive"
    cost: Literal["squared", "absolute"] = "squared"
    epsilon: Annotated[float, Field(ge=0, le=1000)] = 1.0
