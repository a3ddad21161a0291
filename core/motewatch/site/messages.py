"""The `[[messages]]` tables: what the payloads of a site's motes mean."""

from motewatch.site.settings import Settings


class Message(Settings):
    pass
