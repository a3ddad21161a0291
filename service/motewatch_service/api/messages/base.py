"""What all messages have in common."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

RunState = Literal["running", "finished"]


class Message(BaseModel):
    model_config = ConfigDict(
        from_attributes=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Problem(Message):
    """Why a request was refused."""

    detail: str


class Page(Message):
    run: str
    next: str | None
    """Pass this as `cursor` to get the next page. Null on the last."""
