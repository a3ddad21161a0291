"""The `[gateway]` table: where detections come from."""

from typing import Annotated

from pydantic import Field

from motewatch.site.settings import Settings


class Gateway(Settings):
    sources: tuple[str, ...] = ()
    silence_timeout: Annotated[float, Field(gt=0)] = 15.0
