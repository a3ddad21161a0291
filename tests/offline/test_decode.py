"""What `decode` says of a file, and the benchmark of reading files."""

import subprocess
from pathlib import Path

from benchmarks.files import measure_files
from support.service import MOTEWATCH

SITE = 'name = "flat"\ntimezone = "Europe/Berlin"\n[sensors]\nlist = [{ id = "küche" }]\n'


def test_decode_prints_the_rows_and_says_apart_from_them_what_it_understood(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")
    trace = "Mote;State;Datum;Zeit;\x1b[2J\nküche;ON;02.01.1970;01:00:01,5;\nküche;O"
    Path(tmp_path, "log").write_bytes(trace.encode("cp850"))
    done = subprocess.run(
        [*MOTEWATCH, "decode", "site.toml", "log"], cwd=tmp_path, capture_output=True, check=True
    )
    assert done.stdout.decode().splitlines()[1:] == ["86401.5,küche,1,,,"]
    warning, *summary = done.stderr.decode().splitlines()
    assert warning.startswith("log, line 3: the last line has no line end and is left out")
    assert summary == [
        "format:   CSV with semicolons",
        "encoding: cp850",
        "columns:  sensor from 'Mote', value from 'State', date from 'Datum', time from 'Zeit'",
        r"ignored:  '\x1b[2J'",
        "times:    dates in Europe/Berlin",
        "rows:     1",
    ]


def test_the_benchmark_reads_every_form(capsys):
    measure_files(quick=True)
    printed = capsys.readouterr().out
    assert "| Home Assistant CSV" in printed
    assert "| 20,000 rows out of order, MB" in printed
