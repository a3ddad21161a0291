"""A real Mosquitto on loopback, private to a test."""

import getpass
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Self

from support.programs import require_program
from support.waiting import wait_for

USERNAME = "tracker"


def _free_ports(count: int) -> list[int]:
    holders = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [holder.getsockname()[1] for holder in holders]
    for holder in holders:
        holder.close()
    return ports


def _text_field(text: str) -> bytes:
    return len(text.encode()).to_bytes(2) + text.encode()


def _packet(first_byte: int, body: bytes) -> bytes:
    header, length = [first_byte], len(body)
    while length > 127:
        length, low = divmod(length, 128)
        header.append(low | 128)
    return bytes([*header, length]) + body


class Broker:
    """`address` is what `--source` takes, without a login. Retained messages survive a restart.

    With a `password`, only `USERNAME` may log in. With `tls`, the broker shows `certificate`,
    which is its own authority. With `client_certificate`, it wants that one back, with `key`.
    """

    def __init__(
        self, password: str | None = None, tls: bool = False, client_certificate: bool = False
    ) -> None:
        self._program = require_program("mosquitto", "/usr/sbin/mosquitto", package="mosquitto")
        self._scratch = tempfile.TemporaryDirectory(prefix="motewatch-broker-")
        self._folder = Path(self._scratch.name)
        self.certificate, self.key = self._folder / "certificate.pem", self._folder / "key.pem"
        self.port, self._open_port = _free_ports(2)
        self.address = f"mqtt{'s' * tls}://127.0.0.1:{self.port}"
        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",  # root would otherwise lose the right to its folder
            "persistence true",
            f"listener {self._open_port} 127.0.0.1",  # for the devices that a test plays
            "allow_anonymous true",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true" if password is None else self._password_file(password),
            *(self._certificates() if tls else ()),
            f"require_certificate {str(client_certificate).lower()}",
        ]
        (self._folder / "broker.conf").write_text("\n".join(lines) + "\n")
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._scratch.cleanup()

    def start(self) -> None:
        self._process = subprocess.Popen(
            [self._program, "-c", "broker.conf"], cwd=self._folder, stderr=subprocess.DEVNULL
        )
        wait_for(self._has_started, "Mosquitto to start")

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait(30)

    def device(self, will: tuple[str, str] | None = None) -> "Device":
        return Device(self._open_port, will)

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        with self.device() as device:
            device.publish(topic, payload, retain)

    def _has_started(self) -> bool:
        assert self._process.poll() is None, "Mosquitto ended at once"
        try:
            with self.device():
                return True
        except ConnectionError:
            return False

    def _run(self, program: str, package: str, *arguments: str) -> None:
        command = [require_program(program, package=package), *arguments]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True)

    def _password_file(self, password: str) -> str:
        self._run("mosquitto_passwd", "mosquitto", "-c", "-b", "passwords", USERNAME, password)
        return "password_file passwords"

    def _certificates(self) -> list[str]:
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout key.pem "
            "-addext keyUsage=digitalSignature,keyCertSign -out certificate.pem"
        )
        self._run("openssl", "openssl", *request.split())
        return ["cafile certificate.pem", "certfile certificate.pem", "keyfile key.pem"]


class Device:
    """A publisher of MQTT 3.1.1. Leaving its block is a power cut, which sets off its `will`."""

    def __init__(self, port: int, will: tuple[str, str] | None) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        flags = 0x26 if will else 0x02  # a clean session, and a retained will
        fields = b"".join(map(_text_field, ("", *(will or ()))))
        self._exchange(_packet(0x10, _text_field("MQTT") + bytes([4, flags, 0, 0]) + fields), 0x20)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        """Return once the broker has it."""
        data = payload.encode() if isinstance(payload, str) else payload
        self._exchange(_packet(0x32 | retain, _text_field(topic) + b"\0\1" + data), 0x40)

    def _exchange(self, packet: bytes, reply_type: int) -> None:
        self._socket.sendall(packet)
        assert self._socket.recv(4, socket.MSG_WAITALL)[:1] == bytes([reply_type])
