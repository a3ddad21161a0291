"""Lists, a page at a time or whole as a file."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

T = TypeVar("T")


def page_of(found: Sequence[T], limit: int, cursor: Callable[[T], object]) -> dict[str, Any]:
    """`found` holds one item over the limit if there is another page."""
    more = len(found) > limit
    return {"items": found[:limit], "next": str(cursor(found[limit - 1])) if more else None}
