"""Open a history, and bring it to the newest format."""

from pathlib import Path

from sqlalchemy import Connection, func, inspect, select, text
from sqlalchemy.exc import DBAPIError

from motewatch.errors import InputError
from motewatch_service.history import tables
from motewatch_service.history.address import name_of
from motewatch_service.history.engines import Engine
from motewatch_service.history.engines.sqlite import Sqlite
from motewatch_service.history.formats import refuse_if_newer, refuse_newer_checkpoint


class Database:
    """A SQLite file, or PostgreSQL at a URL. Raises `InputError` for one that cannot be used."""

    def __init__(self, place: Path | str) -> None:
        self.engine, self.shared = open_engine(place), isinstance(place, str)
        self.reading, self.writing = self.engine.reading, self.engine.writing
        try:
            with self.writing() as connection:
                migrate(connection, self.engine.name)
                self.id: str = connection.execute(select(tables.identity.c.id)).scalar_one()
        except InputError:
            self.close()
            raise
        except DBAPIError as error:
            self.close()
            cause = f"cannot be opened as a history: {cause_of(error)}"
            raise InputError(cause, self.engine.name) from None

    def close(self) -> None:
        self.engine.close()


def open_engine(place: Path | str) -> Engine:
    if isinstance(place, Path):
        return Sqlite(place)
    name_of(place)  # which says so if the driver is missing
    from motewatch_service.history.engines.postgresql import Postgresql

    return Postgresql(place)


def cause_of(error: DBAPIError) -> str:
    return str(error.orig).partition("\n")[0]


def migrate(connection: Connection, name: str) -> None:
    found = None
    if inspect(connection).has_table("alembic_version"):
        found = connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
    if found:
        refuse_if_newer(found, name)
        saved = connection.scalar(select(func.max(tables.checkpoints.c.format)))
        refuse_newer_checkpoint(saved, name)
    if found == tables.REVISION:
        return
    # Alembic is slow to import, and most starts have nothing for it to do.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    command.upgrade(config, "head")
