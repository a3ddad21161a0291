"""A TCP connection to a SerialForwarder, or to a board that puts a serial line on the network."""

import socket
import threading
from queue import Empty, SimpleQueue

from motewatch_gateway.sources.lines import LineError
from motewatch_gateway.tinyos.decoders import Wire

_CONNECT_SECONDS = 5.0
_WAIT_SECONDS = 0.01
# Neither protocol has a keep-alive, so TCP's finds a pulled cable, in about 11 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}


class TcpPort:
    loss = "the connection was closed"
    retry_seconds = 0.5

    def __init__(self, host: str, port: int, wire: Wire) -> None:
        self._address, self.wire = (host, port), wire
        place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        if wire == "forwarder":
            self.name, self.advice = f"sf@{place}", "check the forwarder's own source"
        else:
            self.name, self.advice = f"network@{place}", "check the baud rate that the board uses"
        self._outcome: SimpleQueue[socket.socket | LineError] | None = None

    def open(self) -> socket.socket | None:
        if self._outcome is None:
            # In a thread, because looking a name up can block, and the clock must go on.
            outcome = self._outcome = SimpleQueue()
            threading.Thread(target=lambda: outcome.put(self._connect()), daemon=True).start()
        try:
            result = self._outcome.get(timeout=_WAIT_SECONDS)
        except Empty:
            return None
        self._outcome = None
        if isinstance(result, LineError):
            raise result
        return result

    def _connect(self) -> socket.socket | LineError:
        try:
            connection = socket.create_connection(self._address, _CONNECT_SECONDS)
            connection.setblocking(False)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEPALIVE.items():
                if hasattr(socket, option):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        except ConnectionRefusedError:
            usual = "; a SerialForwarder uses 9002, or 9001 under TinyOS 1.x"
            return LineError("nothing listens on that port" + usual * (self.wire == "forwarder"))
        except (socket.gaierror, UnicodeError):
            return LineError("the host's name is not known")
        except TimeoutError:
            return LineError("the host does not answer")
        except OSError as error:
            return LineError(f"cannot connect: {error.strerror}")
        return connection
