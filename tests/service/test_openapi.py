"""Schemathesis against the service's own description. FUZZ_SECONDS=120 makes it search longer."""

import os
import subprocess
import sys

from support.field import FIELD_SITE, FIELD_TRACE
from support.service import serving
from support.waiting import wait_for

TOKEN = "open-sesame"
# Left out: that whatever fits the schema is accepted. No schema can say what a cursor is.
# Nor is a deleted plan a 404: it is empty.
CHECKS = "--checks", "all", "--exclude-checks", "positive_data_acceptance,use_after_free"
BY_DESIGN = """
[[operations]]  # devices may send a number as text, or an id as a number
include-operation-id = "post_detections"
checks.negative_data_rejection.enabled = false
"""


def test_no_request_gets_a_500_or_a_reply_that_is_not_described(tmp_path):
    options = "--replay", FIELD_TRACE, "--speed", 0, "--data", tmp_path / "data"
    with serving("run", FIELD_SITE, *options, token=TOKEN) as service:
        track = wait_for(lambda: service.items("/tracks"), "a track")[0]["id"]
        # Real names, or nearly every request would end at a 404.
        (tmp_path / "schemathesis.toml").write_text(
            '[parameters]\n"path.site" = "field"\n'
            '[[operations]]\ninclude-operation-id = "get_track"\n'
            f'parameters = {{ "path.id" = "{track}" }}\n' + BY_DESIGN
        )
        if seconds := os.environ.get("FUZZ_SECONDS"):
            effort = "--max-time", seconds
        else:
            effort = "--seed", "1", "--phases", "fuzzing", "--max-examples", "5"
        command = sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"
        result = subprocess.run(
            [*command, "--header", f"Authorization: Bearer {TOKEN}", *CHECKS, *effort],
            cwd=tmp_path,
            env=os.environ | {"NO_PROXY": "*"},
            capture_output=True,
            text=True,
        )
        print(result.stdout, result.stderr)
        assert result.returncode == 0
        assert "Traceback" not in service.command.output
