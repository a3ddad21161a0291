"""The `[regions]` table, which cuts a field into parts that are tracked apart."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from motewatch.site.settings import Coordinate, Length, Settings

MAX_REGIONS = 1024

_Count = Annotated[int, Field(ge=1, le=MAX_REGIONS, strict=True)]


class Regions(Settings):
    """`grid` is columns and rows. `margin` is in metres, and `wait` in scans."""

    grid: tuple[_Count, _Count] | None = None
    supernodes: tuple[tuple[Coordinate, Coordinate], ...] | None = None
    margin: Length | None = None
    wait: Annotated[int, Field(ge=1, le=1000)] = 5

    @field_validator("grid")
    @classmethod
    def _check_grid(cls, grid: tuple[int, int] | None) -> tuple[int, int] | None:
        if grid and grid[0] * grid[1] > MAX_REGIONS:
            raise ValueError(f"makes {grid[0] * grid[1]:,} regions; the limit is {MAX_REGIONS:,}")
        return grid

    @field_validator("supernodes", mode="before")
    @classmethod
    def _check_supernodes(cls, places: object) -> object:
        if isinstance(places, Sequence) and not 1 <= len(places) <= MAX_REGIONS:
            raise ValueError(f"must list from 1 to {MAX_REGIONS:,} positions")
        return places

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.grid is None) == (self.supernodes is None):
            raise ValueError("needs either grid = [columns, rows] or supernodes = [[x, y], ...]")
        return self
