"""The `[gateway]` table: where detections come from."""

from typing import Annotated, Literal

from pydantic import Field

from motewatch.site.settings import Settings

LayoutSetting = Literal["auto", "t2", "t1-mica", "t1-telos"]


class Gateway(Settings):
    sources: tuple[str, ...] = ()
    silence_timeout: Annotated[float, Field(gt=0)] = 15.0
    spool_megabytes: Annotated[int, Field(ge=1, le=10**6)] = 1000
    layout: LayoutSetting = "auto"
    group: Annotated[int, Field(ge=0, le=255)] | None = None
    dtr: bool = True
    rts: bool = True
    dump_rate: Annotated[float, Field(ge=1e-4, le=1e6)] | None = None  # packets a second
