"""The journal, its snapshots, and what a restart refuses."""

import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from kit.chance import MEMBERS, random_commands, random_rules
from kit.hand import order
from kit.rig import RULES, Rig, finish, open_venue, wire_order
from lastgate.exchange._vocabulary.commands import Admit
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Member, Zone
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import new_members, recover, verify
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.limits import Limits
from support import at


@pytest.fixture
def traded(tmp_path):
    """A state with a snapshot two thirds of the way in. Returns its hash."""
    venue = open_venue(tmp_path, lambda *_: None, [*MEMBERS, "operator"], random_rules(3))
    for index, (now_ms, member, command) in enumerate(random_commands(3, 288)):
        venue.clock.set(now_ms, 0)
        venue.intake.put(member, encode(command))
        finish(venue.cycle(index, capacity_pairs=20))
        if index == 199:
            snapshots = Snapshots(tmp_path)
            snapshots.write_aside(venue.sequencer, venue.journal.head)
            snapshots.wait()
    venue.journal.close()
    return venue.sequencer.state_hash()


def restart(state):
    with closing(Journal(state)) as journal:
        recovered = recover(journal, Snapshots(state), Limits())
    return recovered.replayed, recovered.sequencer.state_hash()


def edit(state, statement):
    with closing(sqlite3.connect(state / "journal.sqlite")) as db, db:
        db.execute(statement)


def test_a_fast_forward_that_is_cut_off_resumes_where_it_was_going(tmp_path, monkeypatch):
    monkeypatch.setattr("lastgate.gateway._server.live.venue.BATCH_COMMANDS", 1)
    rows = [(at("08:00") + n, "alice", order(f"a{n}", "sell", 1, 40)) for n in range(8)]
    venue = open_venue(tmp_path, lambda *_: None, [], rows=rows)
    assert not venue.fast_forward(at("12:00"))
    with closing(venue.journal) as journal:
        assert recover(journal, Snapshots(tmp_path), Limits()).resume_ms == at("12:00")


def test_a_start_that_stored_nothing_does_not_fix_the_rules(tmp_path):
    Journal(tmp_path, random_rules(3)).close()
    with closing(Journal(tmp_path, RULES)) as journal:
        assert journal.rules == RULES


def test_verify_names_a_last_record_that_is_gone(tmp_path):
    rig = Rig(tmp_path)
    rig.send("alice", wire_order("a1"))
    rig.venue.journal.close()
    edit(tmp_path, "DELETE FROM records WHERE number = 2")
    with pytest.raises(BadInput, match="record 2 is missing"):
        verify(tmp_path)


def test_a_snapshot_shortens_the_restart_and_gives_the_same_state(tmp_path, traded):
    assert restart(tmp_path) == (100, traded)
    assert verify(tmp_path).state_hash == traded


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-50], lambda b: b[:900] + b"x" + b[901:], lambda b: b"", bytes.upper]
)
def test_a_damaged_snapshot_falls_back_to_the_journal(tmp_path, traded, damage):
    [path] = (tmp_path / "snapshots").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert restart(tmp_path) == (300, traded)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE records SET body = replace(body, '00', '01') WHERE number >= 7", "record 7 .* hash chain"),
        ("DELETE FROM records WHERE number = 40", "record 40 .* missing"),
        ("UPDATE sent SET events = events || ' ' WHERE record = 12", "record 12 .* digest"),
        ("UPDATE market SET rules = replace(rules, 'EUR', 'DKK')", "record 1 "),
        ("PRAGMA user_version = 99", "has format 99"),
    ],
)
def test_verify_names_the_first_bad_record(tmp_path, traded, statement, cause):
    edit(tmp_path, statement)
    with pytest.raises(BadInput, match=cause):
        verify(tmp_path)


def test_a_file_that_is_no_journal_is_named(tmp_path):
    (tmp_path / "journal.sqlite").write_text("hello" * 100)
    with pytest.raises(BadInput, match=r"journal\.sqlite: cannot be used as a journal"):
        Journal(tmp_path, RULES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"zones": {"A": Zone(30), "B": Zone()}}, "zones.A.gate_minutes is 30, and was 60"),
        ({"zones": {"A": Zone()}}, "zones.B is gone"),
        ({"members": {"alice": Member(physical=False)}}, "members.alice.physical is False"),
    ],
)
def test_rules_that_contradict_the_journal_are_refused(tmp_path, change, cause):
    rig = Rig(tmp_path)
    rig.send("alice", wire_order("a1"))
    with pytest.raises(BadInput, match=cause):
        new_members(rig.venue.sequencer, replace(RULES, **change), tmp_path)
    members = {"carol": Member(credit_cents=1)}
    assert list(new_members(rig.venue.sequencer, replace(RULES, members=members), tmp_path)) == ["carol"]


def test_after_a_restart_no_row_plays_twice_and_new_rows_play(tmp_path):
    rows = [(at("07:00"), "ash", order("", "sell", 1, 40))] * 2
    Rig(tmp_path, rows=rows).venue.journal.close()
    rig = Rig(tmp_path, rows=[(0, "ash", order("new", "sell", 1, 41)), *rows, *rows[:1]])
    assert list(rig.venue.sequencer.engine.exchange.accounts["ash"].orders) == ["#1", "#2", "new", "#4"]


def test_a_members_limits_can_change_between_runs_and_count_what_it_has(tmp_path):
    rig = Rig(tmp_path)
    rig.send("alice", wire_order("s", kw=3000))
    rig.send("bob", wire_order("b", "buy", kw=2000))
    rules = replace(RULES, members={"alice": Member(max_position_kw=4000)})
    [change] = new_members(rig.venue.sequencer, rules, tmp_path).items()
    rig.venue.submit("operator", Admit("", *change))
    answers = rig.send("alice", [wire_order("over", kw=1100), wire_order("within", kw=1000)])
    assert [answer.get("reason") for answer in answers] == ["position_limit", None]
    assert new_members(rig.venue.sequencer, rules, tmp_path) == {}
