"""The `[retention]` table: how long history is kept."""

from typing import Annotated

from pydantic import Field

from motewatch.site.settings import Settings


class Retention(Settings):
    days: Annotated[float, Field(gt=0, le=1e6)] | None = None
