"""A broker's address, login and TLS, and a client that is set up with them."""

import os
import re
import secrets
import socket
import ssl
import struct
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, unquote_to_bytes

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import MQTTException  # type: ignore[attr-defined]
from paho.mqtt.reasoncodes import ReasonCode

from motewatch.errors import InputError
from motewatch.site.mqtt import Mqtt, is_topic_filter

USERNAME_VARIABLE, PASSWORD_VARIABLE = "MOTEWATCH_MQTT_USERNAME", "MOTEWATCH_MQTT_PASSWORD"
# paho lets these through when a packet is malformed.
MALFORMED = (struct.error, ValueError, LookupError, AssertionError, MQTTException)
NOT_MQTT = "what answers there does not speak MQTT"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PLACE = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?")
_MAX_FIELD_BYTES = 65535  # of a user name, a password or a topic
_BAD_LOGIN = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True)
class Broker:
    """`path` is the topic that the address ends in, if any."""

    host: str
    port: int
    tls: bool
    path: str
    settings: Mqtt
    username: str | None = field(repr=False)
    password: bytes | None = field(repr=False)

    @property
    def name(self) -> str:
        """The address without its login."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        path = self.path and "/" + quote(self.path, safe="/+#$")
        return f"mqtt{'s' * self.tls}://{host}:{self.port}{path}"

    def new_client(self, protocol: MQTTProtocolVersion) -> Client:
        """Return a client that is ready to `connect`. Certificates are read afresh."""
        identifier = f"motewatch{secrets.token_hex(6)}"
        client = Client(
            CallbackAPIVersion.VERSION2, identifier, protocol=protocol, reconnect_on_failure=False
        )
        if self.username is not None:
            client.username_pw_set(self.username, self.password)  # type: ignore[arg-type]
        if self.tls:
            client.tls_set_context(_tls_context(self.settings))
        return client

    def why_unreachable(self, error: Exception) -> str:
        """Explain what `connect` raised."""
        if isinstance(error, ssl.SSLCertVerificationError):
            advice = "; name its authority in ca_file under [mqtt]"
            untrusted = re.search("self.signed|issuer", error.verify_message)
            cause = f"the broker's certificate is refused: {error.verify_message.rstrip('.')}"
            return cause + advice * bool(untrusted)
        if isinstance(error, ssl.SSLError | ConnectionResetError) and self.tls:
            reason = getattr(error, "reason", None) or "connection reset"
            return self.why_closed(reason)
        if isinstance(error, ConnectionRefusedError):
            return "no broker listens at that address and port"
        if isinstance(error, socket.gaierror | UnicodeError):
            return "the broker's host name is not known"
        if isinstance(error, TimeoutError):
            return "the broker does not answer"
        return getattr(error, "strerror", None) or str(error)

    def why_closed(self, detail: str) -> str:
        """Explain a connection that ended before the login was answered."""
        if not self.tls:
            return "the connection ended before the login; if this port takes TLS, use mqtts://"
        if re.search("CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE|DECRYPT", detail):
            if self.settings.cert_file:
                return "the broker refused the client certificate in cert_file"
            return "the broker wants a client certificate: set cert_file and key_file under [mqtt]"
        return (
            "the TLS connection ended before the login; the port may be for plain mqtt://, "
            "or the broker may want another client certificate"
        )

    def why_refused(self, reason: ReasonCode) -> str:
        """Explain the broker's answer to a login."""
        if str(reason) not in _BAD_LOGIN:
            return f"the broker refused the connection: {str(reason).lower()}"
        if self.username is None:
            return "the broker wants a login, as in mqtt://USER:PASSWORD@HOST"
        if self.password is None:
            return f"the broker refused a login without a password; set {PASSWORD_VARIABLE}"
        return "the broker refused the user name or password"


def broker_at(address: str, settings: Mqtt) -> Broker:
    """Read `mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC]`, and check the files it will need.

    Errors repeat no part of the address, since a mistyped one may have its password anywhere.
    """
    scheme, user, secret, rest = _parts(address)
    place, _, path = rest.partition("/")
    found, path = _PLACE.fullmatch(place), unquote(path).rstrip("/")
    if scheme not in _PORTS or not found or not 0 < int(found[3] or 1) < 2**16:
        raise InputError("an MQTT address must look like mqtt://USER:PASSWORD@HOST:1883/TOPIC")
    # Otherwise part of a topic would be taken for the host, or ?password=... for a topic.
    if "/" in user or "?" in rest:
        raise InputError("an MQTT address takes no options; in its topic, write @ as %40, ? as %3F")
    if not is_topic_filter(path) or len(path.encode()) > _MAX_FIELD_BYTES - 2:
        raise InputError(
            "the topic in an MQTT address may have + only as a whole level, and # only as the last"
        )
    username, password = _login(user, secret, settings)
    if tls := scheme == "mqtts":
        _tls_context(settings)
    port = int(found[3] or _PORTS[scheme])
    return Broker(found[1] or found[2], port, tls, path, settings, username, password)


def split_login(address: str) -> tuple[str, str | None, bytes | None]:
    """Return any source's address without its login, and the user name and the password."""
    scheme, user, password, rest = _parts(address)
    if scheme not in _PORTS:
        return address, None, None
    return f"{scheme}://{rest}", unquote(user) or None, password


def _parts(address: str) -> tuple[str, str, bytes | None, str]:
    """Return the scheme, the user, the password, and all from the host on."""
    scheme, _, rest = address.partition("://")
    # The last @, so that a password works even with its /, # or @ left unescaped.
    login, _, rest = rest.rpartition("@")
    user, colon, secret = login.partition(":")
    return scheme.lower(), user, unquote_to_bytes(os.fsencode(secret)) if colon else None, rest


def _login(user: str, password: bytes | None, settings: Mqtt) -> tuple[str | None, bytes | None]:
    """The address comes first, then the environment, then the site file."""
    username = unquote(user) or os.environ.get(USERNAME_VARIABLE) or settings.username
    if password is None:
        password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None
    if password is None and settings.password_file:
        password = _start_of(settings.password_file, "password_file").rstrip(b"\r\n")
    if password and username is None:
        raise InputError(
            f"an MQTT password needs a user name: set username under [mqtt], or {USERNAME_VARIABLE}"
        )
    if username and not username.isprintable():
        raise InputError("the MQTT user name has characters that cannot be sent")
    if max(len(password or b""), len((username or "").encode())) > _MAX_FIELD_BYTES:
        raise InputError(f"an MQTT user name or password may have {_MAX_FIELD_BYTES:,} bytes")
    return username, password


def _start_of(path: Path, key: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MAX_FIELD_BYTES + 3)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"the {key} of [mqtt] cannot be read: {cause}", path) from None


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    for key in "ca_file", "cert_file", "key_file":
        if path := getattr(settings, key):
            _start_of(path, key)  # ssl's own errors name no file
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise InputError("holds no certificate in PEM form", settings.ca_file) from None
    if settings.cert_file:
        try:
            # Without a password of some kind, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password=b"")
        except OSError:
            raise InputError(
                "must be a certificate in PEM form, with its unencrypted key in it or in key_file",
                settings.cert_file,
            ) from None
    return context
