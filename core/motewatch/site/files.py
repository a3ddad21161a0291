"""The keys of a site file that say how to read its other files."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import AfterValidator

from motewatch.site.geography import Origin, check_origin
from motewatch.site.settings import Settings
from motewatch.site.timezones import zone_named
from motewatch.tables import Conventions
from motewatch.tables.encodings import check_code_page


class FileSettings(Settings):
    timezone: Annotated[str, AfterValidator(lambda name: str(zone_named(name)))] = "UTC"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(check_code_page)] | None = None
    origin: Annotated[Origin, AfterValidator(check_origin)] | None = None

    def conventions(self, names: Collection[str] = ()) -> Conventions:
        return Conventions(self.encoding, self.decimal_mark, names)
