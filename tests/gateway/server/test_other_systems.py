"""What a power cut, macOS or Windows would do to a state, as far as Linux can be made to show it."""

import fcntl
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from kit.rig import RULES
from lastgate.gateway._server.sequencing.record import Record
from lastgate.gateway._server.store import add_member, edit_logins, reset_password
from lastgate.gateway._server.store.files import replace_file
from lastgate.gateway._server.store.journal import WAL_BYTES, Journal, Sent
from lastgate.gateway._server.store.logins import Login
from lastgate.gateway._shared.wire import Address
from support import lastgate


def test_a_replaced_file_and_then_its_folder_reach_the_drive_itself(tmp_path, monkeypatch):
    def flush(descriptor, command):
        assert command == "full"
        flushed.append((os.fstat(descriptor).st_ino, path.exists()))

    flushed, path = [], tmp_path / "logins.json"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
        patch.setattr(fcntl, "fcntl", flush)
        replace_file(path, [b"new"])
    assert flushed == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]
    with closing(Journal(tmp_path, RULES)) as journal:
        assert journal._db.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_a_file_that_is_being_read_is_replaced_a_moment_later(tmp_path, monkeypatch):
    def busy_at_first(draft, path):
        monkeypatch.undo()
        raise PermissionError

    monkeypatch.setattr(Path, "replace", busy_at_first)
    replace_file(tmp_path / "logins.json", [b"new"])
    assert (tmp_path / "logins.json").read_bytes() == b"new"


def test_names_that_differ_in_case_never_share_a_credentials_file(tmp_path):
    with edit_logins(tmp_path) as logins:
        logins.logins |= {"Bob": Login("Bob"), "bob": Login("bob")}  # as the first release could give them
    assert [add_member(tmp_path, name, True).name for name in ("Alice", "alice")] == ["Alice", "alice-2"]
    assert reset_password(tmp_path, "bob").name == "bob"
    (tmp_path / "CREDENTIALS").symlink_to("credentials")  # as where case is ignored
    files = [reset_password(tmp_path, name) for name in ("Bob", "bob")]
    assert [(file.name, Address.parse(str(file)).login) for file in files] == [
        ("Bob", "Bob"),
        ("bob~2", "bob"),
    ]


def test_the_journals_log_shrinks_again_after_a_long_reader(tmp_path):
    def append(megabytes):
        for _ in range(megabytes):
            journal.append(Record(1, []), [Sent("ash", 1, bytes(1 << 20))])
        return (tmp_path / "journal.sqlite-wal").stat().st_size

    with closing(Journal(tmp_path, RULES)) as journal:
        with closing(sqlite3.connect(journal.path)) as reader:
            reader.executescript("BEGIN; SELECT * FROM records")
            assert append(20) > WAL_BYTES
        assert append(3) <= WAL_BYTES


def test_two_nats_nodes_get_a_warning(tmp_path):
    for nodes in 2, 3:
        flags = [flag for node in range(nodes) for flag in ("--listen", f"127.0.0.1:{1883 + node}")]
        done = lastgate("broker-config", "nats", "--state", tmp_path, *flags)
        assert (done.returncode, "do not survive losing one" in done.stderr) == (0, nodes == 2)
