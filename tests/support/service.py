"""`motewatch` commands as real processes."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

import httpx

from support.postgresql import ON_POSTGRESQL, history_in
from support.waiting import wait_for

MOTEWATCH = (sys.executable, "-m", "motewatch_service")
READY_SECONDS = 300  # long enough to compile the kernels on a busy machine


def _environment(arguments: tuple[object, ...], extra: dict[str, str] | None) -> dict[str, str]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MOTEWATCH_", "MOTECOM"))}
    if ON_POSTGRESQL and "--data" in arguments:
        folder = Path(str(arguments[arguments.index("--data") + 1]))
        inherited["MOTEWATCH_HISTORY"] = str(history_in(folder))
    return inherited | (extra or {})


def motewatch(
    *arguments: object, env: dict[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a command to its end."""
    return subprocess.run(
        [*MOTEWATCH, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=READY_SECONDS,
        env=_environment(arguments, env),
    )


class Command:
    """A command in the background, in a process group of its own. Leaving the block stops it."""

    def __init__(self, *arguments: object, env: dict[str, str] | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="motewatch-test-")
        self._log = Path(self._folder.name, "log")
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*MOTEWATCH, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=_environment(arguments, env),
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.stop()
        finally:
            self.process.kill()
            print(self.output)  # pytest shows this when the test fails
            self._folder.cleanup()

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def wait_for_output(self, pattern: str) -> re.Match[str]:
        def find() -> re.Match[str] | None:
            ended, found = self.process.poll() is not None, re.search(pattern, self.output)
            assert found or not ended, f"ended without printing {pattern!r}:\n{self.output}"
            return found

        return wait_for(find, f"the output {pattern!r}", READY_SECONDS)

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(30)


class Service:
    """A client of a serving command that has printed its address."""

    def __init__(self, command: Command, token: str | None = None, verify: Any = True) -> None:
        self.command = command
        self.url = command.wait_for_output(r"ready at (https?://[^/\s]+)")[1]
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=verify
        )
        site = self.http.get("/api/v1/sites").json()["items"][0]
        self.site_path = f"/api/v1/sites/{site['name']}"

    def get(self, route: str, **query: Any) -> Any:
        """Return the JSON of a route under the first site."""
        reply = self.http.get(self.site_path + route, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def items(self, route: str, **query: Any) -> list[Any]:
        """Return every page of a list."""
        page = self.get(route, **query)
        items = page["items"]
        while page["next"]:
            page = self.get(route, **query, cursor=page["next"])
            items += page["items"]
        return items

    def health(self) -> Any:
        return self.http.get("/healthz").json()


@contextmanager
def serving(
    *arguments: object, port: int = 0, token: str | None = None, env: dict[str, str] | None = None
) -> Iterator[Service]:
    """Start `run`, `demo` or `serve`, on a free port by default, and wait until it is ready.

    with serving("run", site_file, "--source", station.source, "--data", folder) as service:
        service.items("/tracks")
    """
    env = (env or {}) | ({"MOTEWATCH_TOKEN": token} if token else {})
    with Command(*arguments, "--port", port, env=env) as command:
        service = Service(command, token)
        with closing(service.http):
            yield service
