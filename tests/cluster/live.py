"""Two gateways, two workers and `serve` under the soak's load, on any Redis."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from soak.checker import Checker
from soak.load import Load, Port, write_site
from support.service import READY_SECONDS, Command, serving
from support.waiting import wait_for

from motewatch import load_site


class Live:
    def __init__(self, stack: ExitStack, folder: Path, url: str, cut: bool) -> None:
        self.site, self._history = folder / "site.toml", folder / "serve" / "history.sqlite"
        write_site(self.site, cut)
        given, ports = (self.site, "--redis", url), []
        self.commands = [stack.enter_context(Command("worker", *given)) for _ in "ab"]
        for name in "ab":
            ports.append(stack.enter_context(Port(folder, f"port-{name}")))
            options = "--source", ports[-1].source, "--data", folder / "gateway"
            self.commands.append(stack.enter_context(Command("gateway", *given, *options)))
        self.service = stack.enter_context(serving("serve", *given, "--data", folder / "serve"))
        self.commands.append(self.service.command)
        self.wait_for_tracking()
        self.load = Load(ports, self.service.url, seed=1)
        stack.callback(self.load.stop)

    def wait_for_tracking(self, seconds: float = 0) -> None:
        """Return once history has the scans up to that long from now."""
        until = time.time() + seconds

        def has_got_there() -> bool:
            assert all(command.process.poll() is None for command in self.commands)
            if (health := self.service.health())["status"] != "ok":
                return False
            run = health["runs"][0]
            return len(run["sources"]) >= 2 and (run["time"] or 0) > until

        wait_for(has_got_there, "tracks to reach history", READY_SECONDS)

    def restorations(self) -> int:
        return self.service.command.output.count("restoring it from history")

    def check(self) -> None:
        """Stop, and compare history with what was sent and with an offline run."""
        self.load.stop()
        wait_for(self.load.is_done, "every POST to be accepted")
        self.wait_for_tracking(2)
        for command in reversed(self.commands):  # history first, so it has no hole of the stopping
            assert command.stop() == 0
            assert "s3cret" not in command.output
            assert "Traceback" not in command.output
        with closing(sqlite3.connect(self._history)) as history:
            checker = Checker(history, load_site(self.site), self.load)
            problems = checker.problems()
            assert not problems, problems
        print(checker.figures)
        assert checker.figures["of them in history"] == checker.figures["packets sent"] > 100
        assert checker.figures["posted detections accepted"] > 50


@contextmanager
def live_service(folder: Path, url: str, cut: bool) -> Iterator[Live]:
    with ExitStack() as stack:
        yield Live(stack, folder, url, cut)
