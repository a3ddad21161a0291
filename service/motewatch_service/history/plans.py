"""Each site's floor plan."""

import hashlib
from typing import Any

from sqlalchemy import Connection, select

from motewatch_service.history.tables import plans


def find_plan(connection: Connection, site: str) -> Any:
    """Return a row with all but the picture, or None."""
    columns = plans.c.digest, plans.c.width, plans.c.height, plans.c.anchors
    return connection.execute(select(*columns).where(plans.c.site == site)).first()


def find_picture(connection: Connection, site: str) -> Any:
    columns = plans.c.digest, plans.c.media_type, plans.c.picture
    return connection.execute(select(*columns).where(plans.c.site == site)).first()


def replace_picture(
    connection: Connection, site: str, picture: bytes, media_type: str, size: tuple[int, int]
) -> None:
    delete_plan(connection, site)
    digest = hashlib.sha256(picture).hexdigest()[:16]
    facts = {"digest": digest, "media_type": media_type, "width": size[0], "height": size[1]}
    connection.execute(plans.insert().values(site=site, picture=picture, **facts))


def place_plan(connection: Connection, site: str, anchors: object) -> bool:
    """Return false if the site has no plan."""
    placed = plans.update().where(plans.c.site == site).values(anchors=anchors)
    return bool(connection.execute(placed).rowcount)


def delete_plan(connection: Connection, site: str) -> None:
    connection.execute(plans.delete().where(plans.c.site == site))
