"""From a state folder back to the sequencer that wrote it."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import structlog
from msgspec import MsgspecError, Struct, to_builtins

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Member, Rules
from lastgate.gateway._server.sequencing.record import Record
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._server.store.journal import FEED, Journal, Link
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.limits import Limits

_log = structlog.get_logger()


class Recovered(Struct):
    sequencer: Sequencer
    resume_ms: int  # 0 for a new market
    speed: float | None  # of the last run's clock, if it was simulated
    replayed: int  # commands since the snapshot


class Verified(Struct):
    records: int
    commands: int
    state_hash: str


def recover(journal: Journal, snapshots: Snapshots, limits: Limits) -> Recovered:
    sequencer, link = _newest(journal, snapshots, limits)
    replayed = 0
    for record in journal.records(after=link):
        sequencer.replay(record)
        replayed += len(record.entries)
    return resume(journal, sequencer, replayed)


def resume(journal: Journal, sequencer: Sequencer, replayed: int) -> Recovered:
    """Make ready to go live a sequencer that has run the whole journal."""
    _check_events(journal, sequencer)
    sequencer.publisher.resume()
    if journal.head.number:
        sequencer.publisher.republish()
    last = next(journal.records(after=journal.link(journal.head.number - 1)), Record(0, []))
    return Recovered(sequencer, last.until_ms or last.time_ms, last.speed, replayed)


def verify(state: Path) -> Verified:
    """Check the whole chain, and that each snapshot holds what the journal gives up to there."""
    journal = Journal(state)
    try:
        hashes = {
            link.number: hashlib.sha256(saved).hexdigest() for link, saved in Snapshots(state).usable(journal)
        }
        sequencer, commands = Sequencer(journal.rules), 0
        for number, record in enumerate(journal.verified(), 1):
            sequencer.replay(record)
            commands += len(record.entries)
            if number in hashes and hashes[number] != sequencer.state_hash():
                raise BadInput(
                    f"{state}: the snapshot of record {number} differs from the journal: delete it"
                )
        return Verified(journal.head.number, commands, sequencer.state_hash())
    finally:
        journal.close()


def new_members(sequencer: Sequencer, rules: Rules, source: Path) -> dict[str, Member]:
    """The members that market.toml adds, or gives new limits. Any other change contradicts the journal."""
    engine = sequencer.engine
    known = engine.exchange.accounts.settings
    declared = {name: rules.members.get(name, Member()) for name in {**engine.rules.members, **rules.members}}
    now, then = to_builtins(rules), to_builtins(engine.rules)
    now["first_format"] = then["first_format"]
    settled = [name for name in declared if name in known or sequencer.seqs[name]]
    for settings, members in (now, declared), (then, known):
        kinds = {name: members.get(name, Member()) for name in settled}
        settings["members"] = {name: {"physical": m.physical, "micro": m.micro} for name, m in kinds.items()}
    if changes := list(_differences("", now, then)):
        raise BadInput(
            f"{source}: contradicts the journal: {'; '.join(changes[:5])}. "
            "Put it back, or start a new market with another --state"
        )
    return {name: member for name, member in declared.items() if member != known.get(name)}


def _differences(key: str, now: Any, then: Any) -> Iterator[str]:
    if isinstance(now, dict) and isinstance(then, dict):
        for name in {**then, **now}:
            yield from _differences(f"{key}.{name}".lstrip("."), now.get(name), then.get(name))
    elif now != then:
        if any(isinstance(value, dict | list | tuple) for value in (now, then)):
            yield f"{key} is {'new' if then is None else 'gone' if now is None else 'changed'}"
        else:
            yield f"{key} is {now}, and was {then}"


def _newest(journal: Journal, snapshots: Snapshots, limits: Limits) -> tuple[Sequencer, Link | None]:
    sequencer = Sequencer(journal.rules, limits)
    for link, saved in snapshots.usable(journal):
        try:
            sequencer.load(saved)
        except MsgspecError as error:
            _log.warning("snapshot is damaged, passed over", record=link.number, cause=str(error))
        else:
            return sequencer, link
    return sequencer, None


def _check_events(journal: Journal, sequencer: Sequencer) -> None:
    """Going on from another count than members were told would make their sequence numbers lie."""
    for stream, seq in (FEED, sequencer.feed_seq), *sequencer.seqs.items():
        if (stored := journal.last_seq(stream)) != seq:
            whose = stream or "the feed"
            raise BadInput(
                f"{journal.path}: its commands give {seq} events for {whose}, but {stored} were sent"
            )
