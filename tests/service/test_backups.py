"""`backup` and `restore`, and data of a newer format, which must stay as it is."""

import io
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from support.field import FIELD_SITE, served_paths
from support.service import motewatch, serving
from support.waiting import wait_for

from motewatch import InputError
from motewatch_service.history.database import Database
from motewatch_service.processes.backups import back_up, restore
from motewatch_service.processes.data_folder import DataFolder

MANIFEST = ("backup.json", b'{"format": 1}')


def contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_archive(file: Path, *members: tuple[str, bytes] | tarfile.TarInfo) -> Path:
    with tarfile.open(file, "w:gz") as archive:
        for member in members:
            if isinstance(member, tarfile.TarInfo):
                archive.addfile(member)
            else:
                (header := tarfile.TarInfo(member[0])).size = len(member[1])
                archive.addfile(header, io.BytesIO(member[1]))
    return file


def link(name: str, kind: bytes) -> tarfile.TarInfo:
    header = tarfile.TarInfo(name)
    header.type, header.linkname = kind, "../outside"
    return header


@pytest.fixture
def folder(tmp_path) -> DataFolder:
    (folder := DataFolder(tmp_path / "data")).make_private()
    Database(folder.history).close()
    return folder


def test_a_running_service_is_backed_up_and_goes_on_elsewhere(tmp_path):
    data, copy, file = tmp_path / "data", tmp_path / "copy", tmp_path / "backup.tar.gz"
    with serving("run", FIELD_SITE, "--source", "simulation", "--data", data) as service:
        paths = wait_for(lambda: served_paths(service), "a track")
        before = service.items("/detections")
        assert motewatch("backup", file, "--data", data).returncode == 0
        with pytest.raises(InputError, match="is in use"):
            restore(file, DataFolder(data))
        after = service.items("/detections")
    with pytest.raises(InputError, match="is not empty"):
        restore(file, DataFolder(data))
    assert motewatch("restore", file, "--data", copy).returncode == 0
    assert not any(path.stat().st_mode & 0o077 for path in [file, copy, *copy.rglob("*")])

    with serving("run", FIELD_SITE, "--source", "simulation", "--data", copy) as service:

        def is_newer() -> bool:
            return bool(service.items("/detections", **{"from": after[-1]["time"] + 1}))

        wait_for(is_newer, "new detections")
        restored = [(d["time"], d["sensor"]) for d in service.items("/detections")]
        assert len(restored) == len(set(restored))
        assert {(d["time"], d["sensor"]) for d in before} < set(restored)
        assert paths.keys() & served_paths(service).keys()


def test_a_backup_replaces_only_a_backup(folder, tmp_path):
    for token in "first", "second":
        folder.token_file.write_text(token)
        back_up(folder, tmp_path / "backup")
    restore(tmp_path / "backup", copy := DataFolder(tmp_path / "copy"))
    assert copy.token_file.read_text() == "second"
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is not a backup"):
        back_up(folder, folder.history)
    with pytest.raises(InputError, match="is not the data folder"):
        back_up(DataFolder(tmp_path / "absent"), tmp_path / "backup")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([MANIFEST, ("../outside", b"")], "which no backup does"),
        ([MANIFEST, ("spool/../../../outside", b"")], "which no backup does"),
        ([MANIFEST, ("redis.url", b"")], "which no backup does"),
        ([MANIFEST, link("spool/a", tarfile.SYMTYPE)], "which no backup does"),
        ([MANIFEST, link("token", tarfile.LNKTYPE)], "which no backup does"),
        ([MANIFEST, ("token", b"a"), ("token", b"b")], "cannot be restored"),
        ([MANIFEST, ("token", b"a")], "holds no history"),
        ([MANIFEST, ("history.sqlite", b"shopping list" * 100)], "history cannot be opened"),
        ([("backup.json", b'{"format": 2}')], "format 2, and this version"),
        ([("backup.json", b"[")], "is not a backup"),
        ([], "is not a backup"),
    ],
)
def test_a_bad_archive_leaves_nothing(tmp_path, members, cause):
    file = write_archive(tmp_path / "backup", *members)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        restore(file, DataFolder(tmp_path / "data"))
    (tmp_path / "data" / "lock").unlink(missing_ok=True)
    assert contents(tmp_path) == before


def test_an_absolute_name_in_an_archive_is_refused(tmp_path):
    file = write_archive(tmp_path / "backup", MANIFEST, (str(tmp_path / "outside"), b""))
    with pytest.raises(InputError, match="which no backup does"):
        restore(file, DataFolder(tmp_path / "data"))
    assert not (tmp_path / "outside").exists()


@pytest.mark.parametrize("damage", [lambda b: b[:-40], lambda b: b[:-8] + bytes(4) + b[-4:]])
def test_a_damaged_backup_is_refused(folder, tmp_path, damage):
    back_up(folder, file := tmp_path / "backup")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        restore(file, DataFolder(tmp_path / "copy"))
    assert [path.name for path in (tmp_path / "copy").iterdir()] == ["lock"]


@pytest.mark.parametrize("crashed", [False, True])
def test_a_newer_history_is_refused_untouched(folder, tmp_path, crashed):
    with closing(sqlite3.connect(folder.history)) as history:
        history.execute("UPDATE alembic_version SET version_num = '999'")
        history.commit()
        # While it is open, the new format's number is only in the write-ahead log.
        killed = DataFolder(shutil.copytree(folder.path, tmp_path / "killed"))
    newer = killed if crashed else folder
    before = contents(newer.path)
    assert len(before) == (3 if crashed else 1)
    with pytest.raises(InputError, match="has format 999"):
        back_up(newer, tmp_path / "backup")
    refusal = motewatch("run", FIELD_SITE, "--data", newer.path, "--port", 0)
    assert (refusal.returncode, "has format 999" in refusal.stderr) == (2, True)
    after = contents(newer.path)
    assert {path.name for path in after.keys() - before.keys()} == {"lock", "redis.url"}
    assert before.items() <= after.items()

    file = write_archive(
        tmp_path / "backup", MANIFEST, ("history.sqlite", folder.history.read_bytes())
    )
    with pytest.raises(InputError, match="its history has format 999"):
        restore(file, DataFolder(tmp_path / "copy"))
