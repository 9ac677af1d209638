"""What users stored with a release opens whole in every later one.

Each folder under formats/ is a simulated state of that format, with every kind of command in it. Never write
one again: a new format gets a new folder.
"""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from kit.rig import open_venue
from lastgate.exchange._vocabulary.commands import Upgrade
from lastgate.exchange._vocabulary.rules import FORMAT
from lastgate.gateway._server.sequencing import Sequencer
from lastgate.gateway._server.store.journal import FEED, Journal
from lastgate.gateway._server.store.logins import read_logins
from lastgate.gateway._server.store.recovery import new_members, recover, verify
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.tools._folder import load
from lastgate.tools._replay.run import replay
from support import ROOT, at, read_csv

STORED = sorted(path.parent for path in ROOT.glob("tests/formats/*/journal.sqlite.gz"))
each_format = pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)


def unpack(stored, state):
    (state / "journal.sqlite").write_bytes(gzip.decompress((stored / "journal.sqlite.gz").read_bytes()))


def file_format(state):
    with closing(sqlite3.connect(state / "journal.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def without_new_blanks(value, old):
    if not (isinstance(value, dict) and isinstance(old, dict)):
        return value
    kept = (key for key, item in value.items() if key in old or not (item is False or item is None))
    return {key: without_new_blanks(value[key], old.get(key)) for key in kept}


def assert_replays_as_sent(state):
    """Every event as sent. `opened` may gain settings, and the rest only fields that are false or null."""
    with closing(Journal(state)) as journal:
        sequencer, again = Sequencer(journal.rules), {FEED: []}
        for record in journal.records():
            for entry in record.entries:
                sequencer.submit(entry.time_ms, entry.member, entry.command, entry.row)
            sequencer.advance(record.time_ms)
            batch = sequencer.close()
            for stream, events in (*batch.private.items(), (FEED, batch.feed)):
                again.setdefault(stream, []).extend(json.loads(encode(events)))
        for stream, events in again.items():
            sent = [event for row in journal.sent_after(stream, 0, 10**9) for event in json.loads(row.events)]
            first = int(stream == FEED)
            known = [without_new_blanks(event, old) for event, old in zip(events, sent, strict=True)]
            assert known[first:] == sent[first:], stream
    assert len(again) > 2


@each_format
def test_a_stored_state_replays_with_the_events_that_were_sent(tmp_path, stored):
    unpack(stored, tmp_path)
    assert_replays_as_sent(tmp_path)


def test_a_resumed_market_journals_its_upgrade_once(tmp_path):
    unpack(STORED[0], tmp_path)
    with closing(Journal(tmp_path)) as journal:
        rules, old_records = journal.rules, journal.head.number
    for before in 1, FORMAT:
        venue = open_venue(tmp_path, lambda *_: None, [], rules)
        clock = venue.sequencer.engine.clock
        assert (clock.format, file_format(tmp_path)) == (before, before)
        assert venue.fast_forward(clock.now_ms + 1000)
        assert (clock.format, file_format(tmp_path)) == (FORMAT, FORMAT)
        Snapshots(tmp_path).write(venue.sequencer, venue.journal.head)
        venue.journal.close()
    with closing(Journal(tmp_path)) as journal:
        added = [
            entry.command for record in journal.records(journal.link(old_records)) for entry in record.entries
        ]
    assert added[0] == Upgrade("", FORMAT)
    assert added.count(added[0]) == 1
    assert verify(tmp_path).state_hash == venue.sequencer.state_hash()
    assert_replays_as_sent(tmp_path)


def test_a_market_that_the_release_served_is_corrected_from_its_upgrade_on(tmp_path):
    folder = load(ROOT / "tests/upgrade/market")
    unpack(ROOT / "tests/upgrade", tmp_path)
    rows = [*((0, *row) for row in folder.standing), *folder.rows]
    venue = open_venue(tmp_path, lambda *_: None, [], folder.rules, rows=rows)
    assert new_members(venue.sequencer, folder.rules, tmp_path) == {}
    assert venue.fast_forward(at("18:00"))
    venue.journal.close()
    assert_replays_as_sent(tmp_path)
    replay(tmp_path, tmp_path / "out")
    hours = {"10": [], "16": []}
    for row in read_csv(tmp_path / "out/balancing.csv"):
        hours[row["start"][11:13]].append(
            " ".join(row[c] for c in ("zone", "need_mw", "down_mw", "balancing_price"))
        )
    assert list(zip(*hours.values(), strict=True)) == [
        ("forecast 105 0 300.00", "forecast 5 0 50.00"),
        ("short 30 0 5000.00", "short 30 0 5000.00"),
        ("helper 0 0 70.00", "helper 0 0 5000.00"),
        ("island 0 0 5.00", "island 0 0 40.00"),
        ("further 20 5 5000.00", "further 20 0 5000.00"),
    ]
    assert [row["time"] for row in read_csv(tmp_path / "out/rejects.csv")] == ["2024-01-30T14:00:00Z"]
    assert [
        row["imbalance_mwh"] for row in read_csv(tmp_path / "out/imbalances.csv") if row["member"] == "m"
    ] == ["-5"] * 2


@each_format
def test_a_stored_state_restarts_and_gives_its_results(tmp_path, stored):
    unpack(stored, tmp_path)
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
