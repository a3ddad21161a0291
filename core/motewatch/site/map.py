"""The `[map]` table: what lies under the tracks."""

import re

from pydantic import field_validator

from motewatch.site.settings import Settings

_TILES = re.compile(r"https?://[\w.-]+(:\d+)?/[!-~]{1,2000}", re.ASCII)


class Map(Settings):
    tiles: str | None = None
    attribution: str = ""

    @field_validator("tiles")
    @classmethod
    def _check_tiles(cls, url: str | None) -> str | None:
        if url is not None and not (
            _TILES.fullmatch(url) and all(f"{{{c}}}" in url for c in "xyz")
        ):
            raise ValueError("must look like https://tiles.example.org/{z}/{x}/{y}.png")
        return url
