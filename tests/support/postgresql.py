"""A real PostgreSQL server, private to the tests.

With MOTEWATCH_TEST_POSTGRESQL=1, every history that the tests make is in it and not in SQLite.
"""

import atexit
import hashlib
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from functools import cache
from glob import glob
from pathlib import Path
from typing import Any

import psycopg
import pytest

from support.waiting import wait_for

ON_POSTGRESQL = os.environ.get("MOTEWATCH_TEST_POSTGRESQL") == "1"
PASSWORD = "never-in-a-log"


def program(name: str) -> str:
    """Debian keeps the server's programs off the PATH."""
    folders = [os.environ["PATH"], *sorted(glob("/usr/lib/postgresql/*/bin"), reverse=True)]  # noqa: PTH207
    if path := shutil.which(name, path=os.pathsep.join(folders)):
        return path
    pytest.skip(f"{name} is not installed; install the system package postgresql")


class PostgresqlServer:
    """Listens only on a Unix socket. Its user is no superuser, and it sorts text as English."""

    def __init__(self, fsync: bool = False) -> None:
        initdb, self._fsync = program("initdb"), fsync
        self._folder = Path(tempfile.mkdtemp(prefix="motewatch-postgresql-"))
        self._options: dict[str, Any] = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # as whom it refuses to run
            user = pwd.getpwnam("nobody")
            os.chown(self._folder, user.pw_uid, user.pw_gid)
            self._options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        english = "--locale=C", "--locale-provider=icu", "--icu-locale=en"
        subprocess.run(
            [initdb, "-N", "-U", "boss", "-A", "trust", "-E", "UTF8", *english, "data"],
            check=True,
            **self._options,
        )
        rules = "local all boss trust\nlocal all all password\n"
        (self._folder / "data" / "pg_hba.conf").write_text(rules)
        self._databases: set[str] = set()
        self.start()
        self.administer(f"CREATE USER motewatch PASSWORD '{PASSWORD}'")

    def close(self) -> None:
        self.stop()
        shutil.rmtree(self._folder)

    def start(self) -> None:
        place = "-D", "data", "-h", "", "-k", self._folder
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [program("postgres"), *place, "-c", f"fsync={self._fsync}"],
                stderr=log,
                **self._options,
            )
        wait_for(self._answers, "PostgreSQL to start")

    def stop(self) -> None:
        """As in a crash: sessions are cut off, and the next start recovers from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait(30)

    def administer(self, statement: str) -> None:
        with psycopg.connect(
            host=str(self._folder), user="boss", dbname="postgres", autocommit=True
        ) as connection:
            connection.execute(statement)

    def url_for(self, folder: Path, options: str = "") -> str:
        """Return the address of the database that stands for a folder, made on first use."""
        name = "h" + hashlib.sha256(bytes(Path(folder).absolute())).hexdigest()[:16]
        if name not in self._databases:
            self.administer(f"CREATE DATABASE {name} OWNER motewatch {options}")
            self._databases.add(name)
        return f"postgresql://motewatch:{PASSWORD}@/{name}?host={self._folder}"

    def _answers(self) -> bool:
        assert self._process.poll() is None, (self._folder / "log").read_text()
        try:
            self.administer("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True


@cache
def shared_server() -> PostgresqlServer:
    server = PostgresqlServer()
    atexit.register(server.close)
    return server


def history_in(folder: Path) -> Path | str:
    """Return where the history of a data folder is, in the database that is being tested."""
    return shared_server().url_for(folder) if ON_POSTGRESQL else folder / "history.sqlite"
