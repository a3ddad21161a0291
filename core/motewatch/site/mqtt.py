"""The `[mqtt]` table: which topics are sensors."""

from motewatch.site.settings import Settings


class Mqtt(Settings):
    pass
