"""What users stored with a release opens whole in every later one.

Each folder under formats/ is a simulated state of that format, with every kind of command in it. Never write
one again: a new format gets a new folder.
"""

import gzip
import shutil
from contextlib import closing

import pytest

from lastgate.gateway._server.store.journal import FORMAT, Journal
from lastgate.gateway._server.store.logins import read_logins
from lastgate.gateway._server.store.recovery import recover, verify
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.tools._replay.run import replay
from support import ROOT, read_csv


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_state_restarts_and_gives_its_results(tmp_path, version):
    stored = ROOT / f"tests/formats/{version}"
    (tmp_path / "journal.sqlite").write_bytes(gzip.decompress((stored / "journal.sqlite.gz").read_bytes()))
    shutil.copy(stored / "logins.json", tmp_path)
    assert "ash" in read_logins(tmp_path).members()
    with closing(Journal(tmp_path)) as journal:
        sequencer = recover(journal, Snapshots(tmp_path), Limits()).sequencer
    assert sequencer.state_hash() == verify(tmp_path).state_hash
    replay(tmp_path, tmp_path / "out")
    for file in stored.glob("expected/*.csv"):
        expected = read_csv(file)
        rows = read_csv(tmp_path / "out" / file.name)
        kept = [column for column in expected[0] if column != "message"]
        assert [[row[c] for c in kept] for row in rows] == [[row[c] for c in kept] for row in expected]
