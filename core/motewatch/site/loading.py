"""Read a site file, and the files that it names."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import ValidationError

from motewatch.errors import InputError
from motewatch.site import model
from motewatch.site.cutting import extent_of, margin_of, supernodes_of
from motewatch.site.edges import read_edges
from motewatch.site.files import FileSettings
from motewatch.site.problems import KeyPath, first_problem, line_of, unknown_key
from motewatch.site.sensor_files import SensorList
from motewatch.site.settings import Settings
from motewatch.site.toml_text import parse_toml, read_toml_text
from motewatch.tables.names import DEGREES


def _tables_under(model_class: type[Settings]) -> dict[str, type[Settings]]:
    """Return the keys whose value is a table, or a list of tables, and what each table holds."""
    return {
        key: kind
        for key, field in model_class.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, Settings)
    }


_TABLE_KEYS = {"sensors": {"file", "list", *model.FIGURE_KEYS}} | {
    name: set(kind.model_fields) for name, kind in _tables_under(model.Site).items()
}


@cache
def _choices(kind: Any) -> dict[str, set[Any]]:
    """Return the keys that take one of a few words, and those words."""
    return {
        key: set(get_args(option))
        for key, hint in get_type_hints(kind).items()
        for option in (hint, *get_args(hint))
        if get_origin(option) is Literal
    }


def _fold_choices(table: dict[str, Any], kind: type) -> None:
    for key, words in _choices(kind).items():
        if isinstance(word := table.get(key), str) and word.lower() in words:
            table[key] = word.lower()


def load_site(path: str | PathLike[str], *, tracker: str | None = None) -> model.Site:
    """Read a site file. `tracker` overrides the file's choice, and the defaults that follow it.

    Raises `InputError`, naming the file, the line and the cause.
    """
    return _SiteFile(Path(path)).load(tracker)


class _SiteFile:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_toml_text(path)

    def error(self, keys: KeyPath, cause: str) -> InputError:
        return InputError(cause, self.path, line_of(self.text, keys))

    def load(self, tracker: str | None) -> model.Site:
        values = parse_toml(self.text, self.path)
        self._check_keys(values)
        written = values.get("tracker", "mcmcda")
        if tracker is not None:
            values["tracker"] = tracker
        if ("sensors" in values) == ("reports" in values):
            raise self.error(["reports"], "a site needs either [sensors] or [reports]")
        sensors: dict[str, model.Sensor] = {}
        if "sensors" in values:
            listed = self._sensors(values)
            sensors = listed.by_id
            values |= {"sensors": tuple(sensors.values()), "origin": listed.origin}
        edges = values.get("graph", {}).pop("edges", None)
        try:
            site = model.Site.model_validate(values, context=self.path.parent)
        except ValidationError as error:
            raise self.error(*first_problem(error)) from None
        self._check_zones(site, sensors)
        self._check_regions(site, written)
        if site.graph is None or edges is None:
            return site
        found = read_edges(
            self._beside(edges, ["graph", "edges"]), list(sensors), site.graph.p_stay, site
        )
        return site.model_copy(update={"graph": site.graph.model_copy(update={"edges": found})})

    def _check_zones(self, site: model.Site, sensors: dict[str, model.Sensor]) -> None:
        names, has_positions = set(), bool(site.zones) and site.has_positions
        for index, zone in enumerate(site.zones):
            if zone.name in names:
                raise self.error(["zones", index, "name"], f"two zones are named {zone.name!r}")
            if misfit := zone.misfit(sensors, has_positions):
                raise self.error(["zones", index, misfit[0]], " ".join(misfit))
            names.add(zone.name)

    def _check_regions(self, site: model.Site, written_tracker: object) -> None:
        """A tracker that was chosen over the file's own runs uncut."""
        if site.regions is None:
            return
        if site.tracker == "mcmcda":
            try:
                supernodes_of(site.regions, extent_of(site), margin_of(site, site.regions))
            except InputError as error:
                key = "grid" if site.regions.grid else "supernodes"
                raise self.error(["regions", key], error.cause) from None
        elif written_tracker != "mcmcda":
            cause = f"[regions] is for the mcmcda tracker; {written_tracker} runs a site whole"
            raise self.error(["regions"], cause)

    def _check_keys(self, values: dict[str, Any]) -> None:
        self._refuse_unknown(values, set(model.Site.model_fields), [])
        if not isinstance(sensors := values.get("sensors", {}), dict):
            raise self.error(["sensors"], "sensors must be a table: [sensors]")
        self._refuse_unknown(sensors, _TABLE_KEYS["sensors"], ["sensors"])
        _fold_choices(sensors, model.Sensor)
        self._check_tables(values, model.Site, [])

    def _check_tables(self, values: dict[str, Any], kind: type[Settings], where: KeyPath) -> None:
        _fold_choices(values, kind)
        for key, inner in _tables_under(kind).items():
            if key not in values:
                continue
            path, given = [*where, key], values[key]
            name = ".".join(part for part in path if isinstance(part, str))
            if get_origin(kind.model_fields[key].annotation) is tuple:
                if not (isinstance(given, list) and all(isinstance(i, dict) for i in given)):
                    raise self.error(path, f"{key} must be a list of tables: [[{name}]]")
                tables = [([*path, index], table) for index, table in enumerate(given)]
            elif isinstance(given, dict):
                tables = [(path, given)]
            else:
                raise self.error(path, f"{key} must be a table: [{name}]")
            for place, table in tables:
                self._refuse_unknown(table, set(inner.model_fields), place)
                self._check_tables(table, inner, place)

    def _refuse_unknown(self, table: dict[str, Any], known: set[str], where: KeyPath) -> None:
        """Also put known keys into lower case."""
        for key in list(table):
            if key in known:
                continue
            if key.lower() in known:
                if key.lower() in table:
                    raise self.error([*where, key], f"{key.lower()!r} is given twice")
                table[key.lower()] = table.pop(key)
                continue
            homes = [f"under [{name}]" for name, keys in _TABLE_KEYS.items() if key in keys]
            if key in model.Site.model_fields:
                homes = ["at the top, before any table"]
            cause = f"{key!r} belongs {' or '.join(homes)}" if homes else unknown_key(key, known)
            raise self.error([*where, key], cause)

    def _beside(self, name: Any, keys: KeyPath) -> Path:
        if not isinstance(name, str):
            raise self.error(keys, f"{keys[-1]} must be a file name in quotes")
        path = self.path.parent / name
        try:
            if (
                not path.is_file()
                and (beside := self.path.parent / name.replace("\\", "/")).is_file()
            ):
                return beside  # written on Windows
            if not path.is_file():
                raise self.error(keys, f"there is no file {path}")
        except OSError as error:
            raise self.error(keys, f"{path} cannot be read: {error.strerror}") from None
        return path

    def _file_settings(self, values: dict[str, Any]) -> FileSettings:
        try:
            return FileSettings(
                **{k: v for k, v in values.items() if k in FileSettings.model_fields}
            )
        except ValidationError as error:
            raise self.error(*first_problem(error)) from None

    def _sensors(self, values: dict[str, Any]) -> SensorList:
        table, tracker = values["sensors"], values.get("tracker", "mcmcda")
        defaults = {k: v for k, v in table.items() if k in model.FIGURE_KEYS}
        try:
            model.SensorFigures(**defaults)
        except ValidationError as error:
            keys, cause = first_problem(error)
            raise self.error(["sensors", *keys], cause) from None
        if tracker in ("occam", "particle"):
            defaults.setdefault("p_false", 0.0)
        if ("file" in table) == ("list" in table):
            raise self.error(["sensors"], "[sensors] needs either a file or a list")
        sensors = SensorList(defaults, tracker, self._file_settings(values))
        if "file" in table:
            sensors.read(self._beside(table["file"], ["sensors", "file"]))
            return sensors
        items = table["list"]
        if not (isinstance(items, list) and items and all(isinstance(i, dict) for i in items)):
            raise self.error(
                ["sensors", "list"], 'list must look like [{ id = "a", x = 0, y = 0 }, ...]'
            )
        for index, item in enumerate(items):
            self._refuse_unknown(item, {*model.SENSOR_KEYS, *DEGREES}, ["sensors", "list", index])
            _fold_choices(item, model.Sensor)
            try:
                sensors.add(item)
                if index == len(items) - 1:
                    sensors.check_whole()
            except InputError as error:
                raise self.error(["sensors", "list", index], error.cause) from None
        return sensors
