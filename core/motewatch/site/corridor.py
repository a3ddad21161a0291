"""The `[corridor]` table."""

from motewatch.site.settings import Settings


class Corridor(Settings):
    pass
