"""The `[outputs]` table: where events are sent. An address may hold a secret, so none is shown."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, SecretStr, field_validator, model_validator

from motewatch.site.settings import Settings, SitePath

MAX_WEBHOOKS = 20

_HTTP_ADDRESS = re.compile(
    r"https?://(\[[0-9a-f:.]+\]|[a-z0-9_.-]{1,253})(:(?P<port>[0-9]{1,5}))?([/?][!-~]{0,2000})?",
    re.IGNORECASE | re.ASCII,
)


def _text(given: object) -> object:
    if not isinstance(given, str | SecretStr):
        raise ValueError("must be one address in quotes")
    return given


_Address = Annotated[SecretStr, BeforeValidator(_text)]


class Webhook(Settings):
    url: _Address
    secret_file: SitePath | None = None
    secret_variable: str | None = None
    send: Literal["alerts", "all"] = "alerts"

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        found = _HTTP_ADDRESS.fullmatch(url.get_secret_value())
        if not found or not 0 < int(found["port"] or 1) < 2**16:
            raise ValueError("must look like https://HOST/PATH, in ASCII, with no login or spaces")
        return url

    @field_validator("secret_file", "secret_variable", mode="before")
    @classmethod
    def _check_no_secret(cls, name: object) -> object:
        if "whsec_" in str(name):
            raise ValueError("must say where the secret is, and not be the secret itself")
        return name

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if (self.secret_file is None) == (self.secret_variable is None):
            raise ValueError("each need either a secret_file or a secret_variable")
        return self


class MqttOutput(Settings):
    url: _Address
    discovery_prefix: str = "homeassistant"

    @field_validator("discovery_prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not re.fullmatch(r"[\w-]{1,60}(/[\w-]{1,60}){0,3}", prefix):
            raise ValueError("must be a topic of letters, digits, dashes and underscores")
        return prefix


class Outputs(Settings):
    webhooks: tuple[Webhook, ...] = ()
    mqtt: MqttOutput | None = None

    @field_validator("webhooks")
    @classmethod
    def _check_webhooks(cls, webhooks: tuple[Webhook, ...]) -> tuple[Webhook, ...]:
        # Not pydantic's own limit, whose message would quote the addresses.
        if len(webhooks) > MAX_WEBHOOKS:
            raise ValueError(f"may be at most {MAX_WEBHOOKS}")
        if len({webhook.url for webhook in webhooks}) < len(webhooks):
            raise ValueError("must each have a url of their own")
        return webhooks
