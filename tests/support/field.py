"""The bundled field, and the tracks that the offline tracker finds in it."""

import shutil
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import motewatch
from motewatch_service.examples import example_folder
from support.service import Service

FIELD_SITE = example_folder("field") / "site.toml"
FIELD_TRACE = example_folder("field") / "trace.csv"

Paths = dict[str, list[motewatch.TrackPoint]]


def paths_of(tracks: Iterable[motewatch.Track]) -> Paths:
    return {track.id: track.points for track in tracks}


@cache
def offline_paths(site: Path = FIELD_SITE, trace: Path = FIELD_TRACE, seed: int = 0) -> Paths:
    paths = paths_of(
        motewatch.track(motewatch.load_site(site), motewatch.read_trace(trace), seed=seed)
    )
    assert paths, "a comparison with no tracks would show nothing"
    return paths


def served_paths(service: Service, **query: Any) -> Paths:
    return {
        summary["id"]: [
            motewatch.TrackPoint(**point)
            for point in service.get(f"/tracks/{summary['id']}", **query)["points"]
        ]
        for summary in service.items("/tracks", **query)
    }


def write_small_site(folder: Path, name: str = "yard", silence_timeout: float = 15) -> Path:
    """Write a 4 x 4 field of sensors 1 to 16, with four scans a second."""
    sensors = ", ".join(f"{{ id = {n + 1}, x = {n % 4 * 5}, y = {n // 4 * 5} }}" for n in range(16))
    path = folder / f"{name}.toml"
    path.write_text(
        f'name = "{name}"\nperiod = 0.25\n[sensors]\nradius = 7.0\nlist = [{sensors}]\n'
        f"[gateway]\nsilence_timeout = {silence_timeout}\n"
    )
    return path


def write_cut_field(folder: Path, grid: str = "[2, 2]") -> Path:
    """Write the bundled field, cut into regions."""
    shutil.copy(FIELD_SITE.with_name("sensors.csv"), folder)
    path = folder / "cut.toml"
    path.write_text(f"{FIELD_SITE.read_text()}\n[regions]\ngrid = {grid}\n")
    return path
