"""What each version stored, as kept in tests/fixtures, can still be opened."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from fixtures.samples import (
    CUT_SECONDS,
    POSTED,
    RUN_STATE,
    SPOOLED,
    TRACKERS,
    batches_of,
    pipeline_for,
    record_of,
    site_for,
)
from support.history import history_of
from support.service import serving
from support.waiting import wait_for

from motewatch import InputError, load_site, read_trace
from motewatch_gateway.connection import Entry
from motewatch_gateway.sources.recorder import Recorder
from motewatch_gateway.stream import Batch, read_batch
from motewatch_service.history.database import Database
from motewatch_service.processes.backups import restore
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.replays.inputs import read_trace_for
from motewatch_service.streams.ledger import Checkpoint
from motewatch_service.streams.results import read_result
from motewatch_service.worker.cuts import RunState

VERSIONS = sorted(p.parent for p in (Path(__file__).parents[1] / "fixtures").glob("*/site.toml"))


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def samples(request) -> Path:
    return request.param


def expected_in(samples: Path) -> dict:
    return json.loads((samples / "expected.json").read_text())


def entries_in(samples: Path, stream: str) -> list[Entry]:
    return [
        Entry("1-0", {name.encode(): value.encode("latin-1") for name, value in fields.items()})
        for fields in json.loads((samples / "streams.json").read_text())[stream]
    ]


def test_a_site_file_a_trace_and_a_capture(samples):
    site = site_for("graph", samples)
    assert (len(site.sensors), len(site.graph.edges), len(site.zones)) == (12, 11, 1)
    rows = [list(row[:3]) for row in read_trace(samples / "trace.csv", site)]
    assert sorted(rows) == sorted(expected_in(samples)["detections"])
    captured = read_trace_for(site, samples / "capture.bin")
    assert [row.sensor for row in captured if row.sensor] == SPOOLED


def test_stream_entries(samples):
    batches = list(map(read_batch, entries_in(samples, "detections")))
    assert [row.sensor for batch in batches for row in batch.rows if row.value] == POSTED
    results = list(map(read_result, entries_in(samples, "updates")))
    assert [change for result in results for scan in result.scans for change in scan.update.tracks]


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_checkpoint_carries_its_track_on(samples, tracker):
    pipeline = pipeline_for(site := site_for(tracker, samples))
    parts = (samples / f"{tracker}.{part}" for part in ("checkpoint", "memory.json"))
    pipeline.restore(Checkpoint(*map(Path.read_bytes, parts)))
    rest = [batch for batch in batches_of(site, samples) if batch.clock > CUT_SECONDS]
    times = [
        point.time
        for batch in [*rest, Batch("sample", last=True)]
        for scan in pipeline.step(batch, "2-0").scans
        for change in scan.update.tracks
        for point in change.points
    ]
    # A tracker that started afresh would know nothing of the time before the cut.
    assert min(times) < CUT_SECONDS - site.period
    assert max(times) > CUT_SECONDS + 10


def test_the_wrapping_of_a_cut_sites_checkpoint(samples):
    assert RunState.unpack((samples / "run-state.zip").read_bytes()) == RUN_STATE


def test_a_history_and_a_spool(samples, tmp_path):
    history = gzip.decompress((samples / "history.sqlite.gz").read_bytes())
    (tmp_path / "history.sqlite").write_bytes(history)
    shutil.copytree(samples / "spool", tmp_path / "spool")
    expected, source = expected_in(samples), f"serial@{tmp_path / 'unplugged'}:115200"
    with serving("run", samples / "site.toml", "--data", tmp_path, "--source", source) as service:
        assert record_of(service, expected["run"]) == expected

        def fired() -> list[str]:
            return [found["sensor"] for found in service.items("/detections") if found["value"]]

        wait_for(lambda: SPOOLED[-1] in fired(), "the spool")
        assert fired() == POSTED + SPOOLED


def test_a_backup(samples, tmp_path):
    def spool_in(folder: Path) -> dict[Path, bytes]:
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.spool")}

    restore(samples / "backup.tar.gz", DataFolder(tmp_path))
    assert spool_in(tmp_path) == spool_in(samples) != {}
    with history_of(load_site(samples / "site.toml"), tmp_path) as history:
        assert record_of(history, expected_in(samples)["run"]) == expected_in(samples)


def test_a_history_with_a_newer_checkpoint_is_refused_untouched(samples, tmp_path):
    restore(samples / "backup.tar.gz", folder := DataFolder(tmp_path))
    with closing(sqlite3.connect(folder.history)) as history, history:
        history.execute("UPDATE checkpoints SET format = 99")
    before = folder.history.read_bytes()
    with pytest.raises(InputError, match="checkpoint of format 99"):
        Database(folder.history)
    assert folder.history.read_bytes() == before


def test_newer_captures_and_stream_entries_are_refused(samples, tmp_path):
    newer = (samples / "capture.bin").read_bytes().replace(b"capture 1\n", b"capture 99\n")
    (capture := tmp_path / "capture.bin").write_bytes(newer)
    with pytest.raises(InputError, match="upgrade it"):
        Recorder(capture)
    with pytest.raises(InputError, match="upgrade it"):
        list(read_trace_for(load_site(samples / "site.toml"), capture))
    assert capture.read_bytes() == newer
    for stream, read in ("detections", read_batch), ("updates", read_result):
        with pytest.raises(InputError, match="format 99"):
            read(Entry("1-0", entries_in(samples, stream)[0].fields | {b"format": b"99"}))
