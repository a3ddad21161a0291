"""What the tables of a site file have in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

MAX_TEXT_CHARACTERS = 200

STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

Probability = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[float, Field(ge=1e-3, le=1e6)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]


def _beside_site(path: Path, info: ValidationInfo) -> Path:
    """The loader passes the site file's folder as the context."""
    return Path(info.context or "", path)


SitePath = Annotated[Path, AfterValidator(_beside_site)]


class Settings(BaseModel):
    """One table of the site file."""

    model_config = STRICT | ConfigDict(frozen=True)
