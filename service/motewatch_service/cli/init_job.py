"""`init`: gather what is known, write a site's files, and say what to do next."""

import math
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motewatch.errors import InputError
from motewatch.site import Sensor, Site
from motewatch.site.sensor_files import SensorList
from motewatch.traces import read_trace
from motewatch_gateway.mqtt.client import split_login
from motewatch_gateway.recordings import read_recording
from motewatch_gateway.sources.addresses import is_mqtt, sources_of
from motewatch_service.cli.init_files import Names, edge_bytes, sensor_bytes, site_text
from motewatch_service.cli.init_guesses import Draft, draft_of, grid_of, sensors_named, site_name
from motewatch_service.cli.init_listening import listen_for
from motewatch_service.cli.init_settings import read_settings
from motewatch_service.cli.init_survey import Survey
from motewatch_service.cli.learn_files import name_some
from motewatch_service.cli.outputs import check_outputs, open_output
from motewatch_service.cli.terminal import say

_BASES = {
    "data": "from the data",
    "order": "from the order of a few detections",
    "guess": "mere guesses",
}


@dataclass
class InitJob:
    """The sensors come from a grid or a list, or else from the data: a trace or a source."""

    site_file: Path
    grid: str | None
    spacing: float | None
    sensor_file: Path | None
    trace_file: Path | None
    source: str | None
    seconds: float
    settings_file: Path | None
    force: bool

    def run(self) -> None:
        self._check_options()
        try:
            if self.site_file.suffix.lower() != ".toml" and not self.site_file.is_file():
                self.site_file /= "site.toml"
            self._start_site()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", self.site_file) from None

    def _start_site(self) -> None:
        site, settings = self._site_so_far()
        given = site.sensors
        address, username, password = split_login(self.source or "")
        names = self._names(address, username, password)
        # Nobody should walk for a minute only to be refused.
        self._check_free(self._expected_files(names, given))
        survey, trouble = self._survey(site)
        sensors = self._sensors(given, survey, trouble)
        draft = draft_of(site.name, sensors, survey, "level" if is_mqtt(address) else "pulse")
        files = {self.site_file.name: site_text(draft, names, settings).encode()}
        files.update(self._side_files(draft, names, password))
        self._write(files, names.password)
        say(f"Wrote {', '.join(str(self._beside(file)) for file in files)}.")
        for line in self._advice(draft, names):
            say(line)

    def _check_options(self) -> None:
        if self.grid is None and not (self.sensor_file or self.trace_file or self.source):
            raise InputError(
                "init needs something to start from: --grid 8x6, --sensors FILE, --trace FILE, "
                "--source serial@/dev/ttyUSB0:telosb or --source mqtt://HOST"
            )
        if self.grid is not None and self.sensor_file:
            raise InputError("give --grid or --sensors, not both")
        if self.trace_file and self.source:
            raise InputError("give --trace or --source, not both")
        if self.spacing is not None and self.grid is None:
            raise InputError("--spacing needs --grid")
        if math.isnan(self.seconds):
            raise InputError("--duration must be a number")

    def _site_so_far(self) -> tuple[Site, dict[str, Any]]:
        """Return a site to read the data with, and the settings that the new one must repeat."""
        stem, folder = self.site_file.stem, self.site_file.parent
        name = site_name(folder.resolve().name if stem == "site" else stem)
        site, settings = Site(name=name), dict[str, Any]()
        if self.settings_file:
            folder.mkdir(parents=True, exist_ok=True)
            site, settings = read_settings(self.settings_file, folder)
        sensors = [] if self.grid is None else grid_of(self.grid, self.spacing)
        if self.sensor_file:
            listed = SensorList({}, site.tracker, site)
            listed.read(self.sensor_file)
            sensors += listed.by_id.values()
            if listed.origin:  # or it would move when the list is edited
                settings.setdefault("origin", list(listed.origin))
        return site.model_copy(update={"name": name, "sensors": tuple(sensors)}), settings

    def _beside(self, name: str) -> Path:
        return self.site_file.parent / name

    def _names(self, address: str, username: str | None, password: bytes | None) -> Names:
        """Sites that share a folder get files of their own."""
        prefix = "" if self.site_file.stem == "site" else f"{self.site_file.stem}-"
        names = Names(
            self.sensor_file.name if self.sensor_file else f"{prefix}sensors.csv",
            f"{prefix}edges.csv",
            address or None,
            username,
            f"{prefix}mqtt-password" if password else None,
        )
        if names.sensors in (self.site_file.name, names.edges, names.password):
            raise InputError("has the name of a file that init writes; rename it", self.sensor_file)
        if unspellable := [name for name in names if name and not name.isprintable()]:
            raise InputError(f"{unspellable[0][:60]!r} has characters that a site file cannot hold")
        return names

    def _list_is_in_place(self) -> bool:
        own = self.sensor_file
        return bool(own and os.path.realpath(own) == os.path.realpath(self._beside(own.name)))

    def _expected_files(self, names: Names, given: Sequence[Sensor]) -> Iterator[str]:
        yield self.site_file.name
        if not self._list_is_in_place():
            yield names.sensors
        if not given or any(sensor.x is None for sensor in given):
            yield names.edges
        if names.password:
            yield names.password

    def _check_free(self, names: Iterable[str]) -> None:
        inputs = self.sensor_file, self.trace_file, self.settings_file
        for path in map(self._beside, names):
            check_outputs({"SITE": path}, filter(None, inputs))
            if os.path.lexists(path) and not self.force:
                raise InputError("exists already; name another SITE, or give --force", path)

    def _survey(self, site: Site) -> tuple[Survey, str]:
        survey = Survey()
        if self.trace_file:
            try:
                recording = read_recording(self.trace_file, site)
                survey.add(read_trace(self.trace_file, site) if recording is None else recording)
            except InputError as error:
                raise InputError(_with_way_out(error.cause), error.file, error.line) from None
        elif self.source:
            [source] = sources_of(site, [self.source])
            if self.seconds:
                return survey, listen_for(source, self.seconds, survey)
        return survey, ""

    def _sensors(self, given: Sequence[Sensor], survey: Survey, trouble: str) -> Sequence[Sensor]:
        if survey.bounds:
            if given:
                raise InputError("holds positions, which need no sensors", self.trace_file)
            return ()
        heard = survey.ids
        if given:
            known = {sensor.id for sensor in given}
            if strangers := [id for id in heard if id not in known]:
                say(f"Heard, but not among your sensors, and so ignored: {name_some(strangers)}")
            return given
        # A sensor list cannot hold these.
        if odd := [id for id in heard if id != id.strip() or not id.isprintable()]:
            say(f"Left out, for spaces at their ends or control characters: {name_some(odd)}")
        if usable := set(heard).difference(odd):
            return sensors_named(sorted(usable))
        if self.trace_file:
            raise InputError("names no sensors, so nothing was written", self.trace_file)
        advice = "listen for longer, or see what arrives with `motewatch listen`"
        cause = _with_way_out(trouble or advice)
        raise InputError(f"no sensor was heard, so nothing was written: {cause}")

    def _side_files(
        self, draft: Draft, names: Names, password: bytes | None
    ) -> Iterator[tuple[str, bytes]]:
        if draft.sensors and not self.sensor_file:
            yield names.sensors, sensor_bytes(draft)
        elif self.sensor_file and not self._list_is_in_place():
            yield names.sensors, self.sensor_file.read_bytes()  # with all of its own columns
        if draft.edges:
            yield names.edges, edge_bytes(draft)
        if names.password and password:
            yield names.password, password + b"\n"

    def _write(self, files: Mapping[str, bytes], secret: str | None) -> None:
        self._check_free(files)
        self.site_file.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as drafts:  # none takes its place until all are written
            for name, content in files.items():
                file = drafts.enter_context(open_output(self._beside(name), binary=True))
                if name == secret:
                    os.fchmod(file.fileno(), 0o600)
                file.write(content)
                file.flush()

    def _advice(self, draft: Draft, names: Names) -> Iterator[str]:
        what = f"Sensors: {len(draft.sensors):,}, with {draft.reporting} reporting"
        yield f"{what if draft.sensors else 'Position reports'}. Tracker: {draft.tracker}."
        if draft.radius:
            yield f"The radius of {draft.radius:g} m is a guess; correct it in {self.site_file}."
        if names.password:
            yield f"The password is in {self._beside(names.password)}; keep that file to yourself."
        if self.grid is not None:
            yield f"The ids run from 1, row by row; put your own in {self._beside(names.sensors)}."
        if draft.edges:
            counts = Counter(edge.basis for edge in draft.edges)
            parts = ", ".join(f"{count:,} {_BASES[basis]}" for basis, count in counts.items())
            yield f"Edges: {parts}. Check {self._beside(names.edges)} against the floor plan."
        if draft.tracker == "graph":
            yield "If you know how many people there are, set `count`: tracks then start at once."
        command = ["motewatch", "run", _argument(self.site_file)]
        if self.trace_file:
            command += "--replay", _argument(self.trace_file), "--speed", "10"
        elif not self.source:
            command += "--source", "SOURCE"
        yield "Next, run this and open the address that it prints:"
        yield f"  {shlex.join(command)}"
        if not (self.trace_file or self.source):
            yield "SOURCE is like serial@/dev/ttyUSB0:telosb, sf@HOST:9002 or mqtt://HOST."


def _with_way_out(cause: str) -> str:
    """Readers send people to the site file, which does not exist yet."""
    if not re.search(r"site file|under \[", cause):
        return cause
    return f"{cause}. Put such settings in a TOML file, and give it to init as --settings"


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
