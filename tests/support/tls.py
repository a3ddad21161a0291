"""A certificate for 127.0.0.1, and a reverse proxy that ends TLS."""

import asyncio
import ssl
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from support.programs import require_program


class Certificate(NamedTuple):
    file: Path
    key: Path

    def trust(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.file)


def make_certificate(folder: Path) -> Certificate:
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem "
        "-addext keyUsage=digitalSignature,keyCertSign -out certificate.pem"
    )
    openssl = require_program("openssl", package="openssl")
    subprocess.run([openssl, *request.split()], cwd=folder, check=True, capture_output=True)
    return Certificate(folder / "certificate.pem", folder / "key.pem")


@contextmanager
def proxying(service_url: str, prefix: str, certificate: Certificate) -> Iterator[str]:
    """Yield an https address that ends in `prefix`. Anything outside the prefix is a 404."""
    upstream = service_url.removeprefix("http://")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while chunk := await reader.read(2**16):
                writer.write(chunk)
                await writer.drain()
        writer.close()

    async def forward(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().split("\r\n")[:-2]
            headers = {name.lower(): value for name, value in (h.split(": ", 1) for h in lines)}
            if f" {prefix}/" not in first:
                writer.write(b"HTTP/1.1 404 Not Found\r\nconnection: close\r\n\r\n")
            else:
                headers |= {
                    "host": upstream,
                    "connection": "upgrade" if "upgrade" in headers else "close",
                    "x-forwarded-host": headers["host"],
                    "x-forwarded-proto": "https",
                    "x-forwarded-for": "127.0.0.1",
                }
                head = [first.replace(prefix, "", 1), *map(": ".join, headers.items()), "", ""]
                answers, requests = await asyncio.open_connection(*upstream.split(":"))
                requests.write("\r\n".join(head).encode())
                await asyncio.gather(relay(reader, requests), relay(answers, writer))
        writer.close()

    runner, stop = asyncio.Runner(loop_factory=asyncio.new_event_loop), asyncio.Event()
    loop, ports = runner.get_loop(), []
    listening = threading.Event()

    async def serve() -> None:
        server = await asyncio.start_server(forward, "127.0.0.1", 0, ssl=context)
        ports.append(server.sockets[0].getsockname()[1])
        listening.set()
        await stop.wait()
        server.close()

    def run() -> None:
        with runner:
            runner.run(serve())

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    assert listening.wait(30)
    try:
        yield f"https://127.0.0.1:{ports[0]}{prefix}"
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
