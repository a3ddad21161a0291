"""The `[[messages]]` tables: what the payloads of a site's motes mean."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from motewatch.site.message_presets import MultihopName, PresetName
from motewatch.site.message_shapes import KeyProblem, Shape, shapes_of
from motewatch.site.settings import MAX_TEXT_CHARACTERS, Settings, SitePath

MAX_INTERVAL_SECONDS = 3600.0


def _constant(given: Any) -> int | str:
    if type(given) is int or (isinstance(given, str) and given.isidentifier()):
        return given
    raise ValueError(f"takes a whole number or the name of a constant, not {repr(given)[:60]}")


def _interval(given: Any) -> float | str:
    if isinstance(given, str) or (
        type(given) in (int, float) and 1e-6 <= given <= MAX_INTERVAL_SECONDS
    ):
        return given  # type: ignore[no-any-return]
    raise ValueError(f"must be a field's name, or seconds up to {MAX_INTERVAL_SECONDS:.0f}")


def _conditions(given: Any, prefix: str = "") -> dict[str, tuple[int | str, ...]]:
    """TOML reads `{ ctp.collection = 1 }` as a table in a table."""
    if not isinstance(given, dict):
        raise ValueError("must look like { kind = 1 }")
    found: dict[str, tuple[int | str, ...]] = {}
    for name, wanted in given.items():
        if isinstance(wanted, dict):
            found |= _conditions(wanted, f"{prefix}{name}.")
        else:
            values = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
            found[prefix + name] = tuple(map(_constant, values))
    return found


def _defines(given: Any) -> dict[str, int]:
    if not isinstance(given, dict) or not all(
        isinstance(value, int) and abs(value) < 2**64 for value in given.values()
    ):
        raise ValueError("must look like { NREADINGS = 5 }")
    return given


_Name = Annotated[str, Field(min_length=1, max_length=MAX_TEXT_CHARACTERS)]


class Message(Settings):
    """One kind of packet. Its header file is read when the table is checked."""

    preset: PresetName | None = None
    type: Annotated[int | str, PlainValidator(_constant)] | None = None
    multihop: MultihopName | None = None
    header: SitePath | None = None
    struct: _Name | None = None
    fields: Annotated[str, Field(max_length=20_000)] | None = None
    defines: Annotated[dict[str, int], BeforeValidator(_defines)] = Field(default={})
    where: Annotated[dict[str, tuple[int | str, ...]], BeforeValidator(_conditions)] = Field(
        default={}
    )

    sensor: _Name | None = None
    value: _Name | None = None
    strength: _Name | None = None
    sequence: _Name | None = None

    time: _Name | None = None
    age: _Name | None = None
    ticks_per_second: Annotated[float, Field(ge=1e-3, le=1e9)] = 1024.0
    synchronised: bool = False
    interval: Annotated[float | str, PlainValidator(_interval)] | None = None

    threshold: float | None = None
    hysteresis: Annotated[float, Field(ge=0)] = 0.0
    below: bool = False
    missing: float | None = None

    _shapes: tuple[Shape, ...] = PrivateAttr(())

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return self._shapes

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        try:
            self._shapes = self._shapes or shapes_of(self)
        except KeyProblem as problem:
            # Raised in this form, the error is put at its key's line.
            key, cause = problem.args
            raise ValidationError.from_exception_data(
                "Message",
                [{"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": cause}}],
            ) from None
        return self
