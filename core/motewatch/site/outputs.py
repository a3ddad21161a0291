"""The `[outputs]` table: where events are sent."""

from motewatch.site.settings import Settings


class Outputs(Settings):
    pass
