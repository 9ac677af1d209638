"""Results on a disk that is full, or with a file that a spreadsheet holds."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import busy_day
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._replay.run import replay
from support import CASES

# A small day then goes to disk as a large one does.
SPILLING = """
from lastgate.tools import _cli
from lastgate.tools._results import scratch
scratch._SCHEMA += "PRAGMA cache_size = 1;"
_cli.main()
"""


def test_a_file_that_is_open_on_windows_holds_up_no_other_and_its_new_content_waits(tmp_path, monkeypatch):
    def as_on_windows(draft, path, usual=Path.replace):
        if path.name == "trades.csv":
            raise PermissionError(13, "Access is denied")
        return usual(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(BadInput, match=r"trades\.csv: is open in another program.* trades\.new\.csv"):
            replay(CASES / "rules/all-floors", tmp_path)
    held = {path.name.replace(".new", ""): path.read_bytes() for path in tmp_path.iterdir()}
    replay(CASES / "rules/all-floors", tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == held


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on file size stands in for the full disk")
def test_a_full_temporary_folder_is_named(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", SPILLING, "replay", busy_day.make(tmp_path / "day", 1000), "--out", tmp_path],
        capture_output=True,
        text=True,
        env={**os.environ, "TMPDIR": str(temporary)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"{temporary} has no room" in done.stderr
