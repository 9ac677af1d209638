"""The one way into the engine: it stamps commands, drops repeats, and numbers what comes out.

Commands gather into a batch. Whoever drives the sequencer must store a batch's record before publishing any
of it. Replaying the records gives the same state.
"""

import hashlib
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Final
from zlib import crc32

from msgspec import Struct, field, json

from lastgate.clearing._commands import Delivery
from lastgate.clearing._engine import Engine, EngineState
from lastgate.exchange._vocabulary.commands import Cancel, Command, Disconnected, Hit, Modify, Order, Refuse
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Feed, Private
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.gateway._server.sequencing.memory import Memory, MemoryState
from lastgate.gateway._server.sequencing.publisher import Publisher, PublisherState
from lastgate.gateway._server.sequencing.record import Entry, Record
from lastgate.gateway._shared.wire.codec import REQUESTS, encode
from lastgate.gateway._shared.wire.decoding import flaw, longest_text
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.gateway._shared.wire.messages import Public, Resend, Snapshot

_TRADING: Final = frozenset((Order, Cancel, Modify, Hit))  # which only the limit on open orders concerns
_SHORTEST_WRAPPING: Final = len('{"type":"resend","id":""}')


class Batch(Struct):
    record: Record
    private: dict[str, list[Private]]
    feed: list[Feed]
    public: list[tuple[str, Public]]  # with their topics
    repeats: dict[str, list[int]] = field(default_factory=dict)  # the seqs of answers to give again
    requests: list[tuple[str, Snapshot | Resend]] = field(default_factory=list)

    def changes_anything(self) -> bool:
        return bool(self.record.entries or self.private or self.feed or self.public)


class State(Struct):
    """All that a market holds. Its JSON is the one encoding of it, for snapshots and for the state hash.

    `omit_defaults` compares by identity, so a Struct in here that has it must hold an equal value as the very
    default. Otherwise its JSON would change on the way through a snapshot.
    """

    engine: EngineState
    publisher: PublisherState
    seqs: dict[str, int]
    feed_seq: int
    rows: bytes
    memories: dict[str, MemoryState]


class Sequencer:
    def __init__(self, rules: Rules, limits: Limits | None = None) -> None:
        self.engine = Engine(rules)
        self.limits = limits or Limits()
        self.publisher = Publisher(self.engine, self.limits)
        self.seqs: dict[str, int] = defaultdict(int)  # each member's last
        self.feed_seq = 0
        self.rows = array("q")  # the fingerprints of the folder's rows that have played
        self._memories: dict[str, Memory] = {}
        self._begin()

    def __len__(self) -> int:
        """The commands in the open batch."""
        return len(self._entries)

    def receive(self, now_ms: int, member: str, commands: Iterable[Command]) -> None:
        """Commands from the wire."""
        self.advance(now_ms)
        now_ms = self.engine.clock.now_ms
        memory = self._memory(member)
        orders = self.engine.exchange.accounts[member].orders
        most_orders = self.limits.open_orders
        longest = self.limits.name_length + _SHORTEST_WRAPPING
        for command in commands:
            # A retry may leave `after` out, so it is no part of what a command says.
            after, command.after = command.after, None
            name, text = command.id, encode(command)
            fingerprint: int | None = crc32(text)
            if len(text) > longest and type(command) is not Refuse:
                command = self._bounded(command)
                name = command.id
            if not name:
                fingerprint = None
                if type(command) not in (Refuse, Disconnected, *REQUESTS):
                    command = Refuse("", "malformed", "a command needs an `id`")
            elif (earlier := memory.recall(name, now_ms)) is not None:
                if earlier[0] == fingerprint:
                    self._repeats[member].append(earlier[1])
                    if isinstance(command, REQUESTS) and self._vetted(member, command) is command:
                        self._requests.append((member, command))
                    continue
                command, fingerprint = Refuse(name, "duplicate_id", "another command had this id"), None
            elif after is not None and memory.recall(after, now_ms) is None:
                command, fingerprint = Refuse(name, "out_of_turn", f"{after[:200]} has not arrived"), None
            if type(command) not in _TRADING or len(orders) >= most_orders:
                command = self._vetted(member, command)
                if isinstance(command, REQUESTS):
                    self._requests.append((member, command))
                    if not name:
                        continue
            self._run(Entry(now_ms, member, command, fingerprint))

    def submit(self, now_ms: int, member: str, command: Command, row: int | None = None) -> None:
        """A command from the server itself, or from a row of the market folder."""
        self.advance(now_ms)
        self._run(Entry(self.engine.clock.now_ms, member, command, None, row))

    def remembers(self, member: str, name: str) -> bool:
        return self._memory(member).recall(name, self.engine.clock.now_ms) is not None

    def advance(self, now_ms: int) -> None:
        self.engine.clock.advance(now_ms)
        if self.engine.out.private:
            self._number()

    def close(
        self, capacity_pairs: int = 0, books: bool = True, has_time: Callable[[], bool] | None = None
    ) -> Batch:
        """End the batch. `capacity_pairs` is how much hub-to-hub capacity may be worked out this time.

        Without `books`, or once `has_time` says no, their changes wait for a later batch, unless somebody has
        asked for a snapshot.
        """
        feed = self._take_feed()
        if self._requests:
            books, has_time = True, None
        public = self.publisher.step(feed, capacity_pairs, books, has_time)
        seqs = {topic: message.seq for topic, message in public}
        record = Record(self.engine.clock.now_ms, self._entries, seqs)
        batch = Batch(record, self._private, feed, public, self._repeats, self._requests)
        self._begin()
        return batch

    def replay(self, record: Record) -> list[Feed]:
        """Go through a stored batch again. After the last, `publisher.resume()` goes live."""
        return self.rerun(record).feed

    def rerun(self, record: Record) -> Batch:
        """As `replay`, with the members' events too."""
        for entry in record.entries:
            self.advance(entry.time_ms)
            self._run(entry)
        self.advance(record.time_ms)
        feed = self._take_feed()
        self.publisher.replay(feed, record.seqs)
        self.engine.exchange.changes.clear()
        batch = Batch(record, self._private, feed, [])
        self._begin()
        return batch

    def save(self) -> bytes:
        memories = {member: memory.dump() for member, memory in sorted(self._memories.items())}
        state = State(
            self.engine.dump(),
            self.publisher.dump(),
            {member: seq for member, seq in sorted(self.seqs.items()) if seq},
            self.feed_seq,
            self.rows.tobytes(),
            {member: memory for member, memory in memories.items() if memory.recent},
        )
        return encode(state)

    def load(self, saved: bytes | memoryview) -> None:
        """Take over what `save` gave, on a new sequencer with the same rules."""
        state = json.decode(saved, type=State)
        self.engine.load(state.engine)
        self.publisher.load(state.publisher)
        self.seqs.update(state.seqs)
        self.feed_seq = state.feed_seq
        self.rows.frombytes(state.rows)
        for member, memory in state.memories.items():
            self._memory(member).load(memory)

    def state_hash(self) -> str:
        return hashlib.sha256(self.save()).hexdigest()

    def _begin(self) -> None:
        self._entries: list[Entry] = []
        self._private: dict[str, list[Private]] = defaultdict(list)
        self._repeats: dict[str, list[int]] = defaultdict(list)
        self._requests: list[tuple[str, Snapshot | Resend]] = []

    def _run(self, entry: Entry) -> None:
        self._entries.append(entry)
        member, command = entry.member, entry.command
        if entry.fingerprint is not None:
            # The answer comes ahead of a command's other events, so its seq is known already.
            memory = self._memories.get(member) or self._memory(member)
            memory.remember(command.id, entry.fingerprint, self.seqs[member] + 1, entry.time_ms)
        elif entry.row is not None:
            self.rows.append(entry.row)
        if type(command) in REQUESTS:
            self.engine.out.private.append(Accepted(member, command.id))
        else:
            engine = self.engine  # format 1 knew no history from bots
            engine.apply(entry.time_ms, member, command, entry.row is None and engine.clock.format >= 2)
        self._number()

    def _number(self) -> None:
        events, seqs, private = self.engine.out.private, self.seqs, self._private
        for event in events:
            member = event.member
            event.seq = seqs[member] = seqs[member] + 1
            private[member].append(event)
        events.clear()

    def _take_feed(self) -> list[Feed]:
        feed = self.engine.out.feed.copy()
        self.engine.out.feed.clear()
        for event in feed:
            event.seq = self.feed_seq = self.feed_seq + 1
        return feed

    def _memory(self, member: str) -> Memory:
        memory = self._memories.get(member)
        if memory is None:
            memory = self._memories[member] = Memory(self.engine.exchange.accounts[member].orders)
        return memory

    def _bounded(self, command: Command) -> Command:
        most = self.limits.name_length
        if longest_text(command) > most:
            return Refuse(command.id[:most], "limit", f"an id or a name has at most {most} characters")
        return command

    def _vetted(self, member: str, command: Command) -> Command:
        """The limits that only the wire has. A folder's rows are the operator's own business."""
        try:
            if isinstance(command, Order) and command.restriction is None:
                raise Refusal("limit", f"a member has at most {self.limits.open_orders} open orders")
            if isinstance(command, Delivery) and member != OPERATOR:
                start_ms, end_ms = self.engine.calendar.delivery(
                    command.contract, command.start_ms, command.end_ms
                )
                days = self.limits.horizon_days
                if end_ms > min(start_ms, self.engine.clock.now_ms) + days * DAY_MS:
                    raise Refusal("limit", f"a delivery lasts at most {days} days, and ends within as many")
            if isinstance(command, Resend) and command.topic == "feed" and member != OPERATOR:
                raise Refusal("not_allowed", "only the operator reads the feed")
            if isinstance(command, Snapshot) and (cause := flaw(command)):
                raise Refusal("malformed", cause)
        except Refusal as refusal:
            return Refuse(command.id, refusal.reason, refusal.message)
        return command
