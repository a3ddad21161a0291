"""What listens to the service's outputs, on loopback."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

SECRET = "whsec_" + "dGVzdCBz" * 5


class Receiver(ThreadingHTTPServer):
    """A webhook that gives `answers` in turn, and then `status`. None trickles for ever."""

    def __init__(self, *answers: int | None, status: int | None = 204) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers, self.status, self.requests = list(answers), status, []
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/hook?key=hidden"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.shutdown()
        self.server_close()

    @property
    def events(self) -> list[dict]:
        return [json.loads(body)["data"] for _, _, body in self.requests]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        status = server.answers.pop(0) if server.answers else server.status
        server.requests.append((self.path, dict(self.headers), body))
        with suppress(OSError):
            while status is None and not server.closing.wait(0.05):
                self.wfile.write(b"H")
            self.send_response(status or 500)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def subscription(port: int) -> Iterator[list[tuple[str, str]]]:
    """Yield a list that gains each of a broker's messages."""
    heard, client = [], Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_message = lambda _, __, m: heard.append((m.topic, m.payload.decode()))
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()
