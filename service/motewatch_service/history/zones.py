"""The zones that were drawn on the map, and who is in which zone."""

from sqlalchemy import Connection, select

from motewatch.site import Site
from motewatch.site.zones import Zone
from motewatch_service.history import tables


def zones_of(connection: Connection, site: Site) -> list[Zone]:
    """Return the site file's zones, and then the drawn ones."""
    query = select(tables.zones.c.definition).where(tables.zones.c.site == site.name)
    return [*site.zones, *map(Zone.model_validate_json, connection.scalars(query))]
