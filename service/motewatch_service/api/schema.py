"""One JSON Schema of all replies and feed messages."""

import pkgutil
from collections.abc import Iterator
from functools import reduce
from importlib import import_module
from operator import or_
from typing import Any

from pydantic import TypeAdapter

from motewatch_service.api import messages
from motewatch_service.api.messages.base import Message


def json_schema() -> dict[str, Any]:
    """Return a schema that matches any message. `$defs` has each model under its name."""
    for module in pkgutil.iter_modules(messages.__path__):
        import_module(f"{messages.__name__}.{module.name}")
    adapter: TypeAdapter[Any] = TypeAdapter(reduce(or_, _descendants(Message)))
    return {"title": "Message", **adapter.json_schema(mode="serialization")}


def _descendants(model: type[Message]) -> Iterator[Any]:
    for child in model.__subclasses__():
        yield child
        yield from _descendants(child)
