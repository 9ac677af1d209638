"""One login's side of the protocol, with no I/O: messages and the time go in, and messages come out.

It keeps a mirror of the market and the member's account. A gap in any feed shows from the next message or
heartbeat, and is repaired: own events by a resend, public feeds by a snapshot.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate, count
from typing import Any, Final

from msgspec import MsgspecError

from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.events import Accepted, Private, Rejected
from lastgate.gateway._member.session.holdings import Account
from lastgate.gateway._member.session.mirror import Mirror
from lastgate.gateway._member.session.outgoing import Answer, OnAnswer, Outgoing
from lastgate.gateway._member.session.stream import Stream
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import decode_own, decode_public, encode, one_by_one
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.gateway._shared.wire.messages import (
    MAX_FILTERS,
    AccountState,
    Heartbeat,
    MarketInfo,
    Piece,
    Public,
    Resend,
    Snapshot,
    Status,
)
from lastgate.gateway._shared.wire.pieces import Joiner

STALE_S: Final = 2.0  # four heartbeats
_ASK_AGAIN_S: Final = 0.5
_PAUSE_S: Final = 2.0  # between two parts of a snapshot, after which the rest counts as lost
_WRAPPING_BYTES: Final = 50  # of a request, around its filters

Listener = Callable[[Private | Public | Status | AccountState], None]


class Attention:
    """Which public changes the listeners wait for just now. A backtest runs on past all others."""

    __slots__ = ("any_change", "books", "trades")

    def __init__(self) -> None:
        self.any_change = 0  # how many wait for one
        self.books: frozenset[str] = frozenset()  # in these zones
        self.trades = False


class Session:
    """`name` makes this session's ids and snapshot topic its own. `zones` limits the books that it follows.

    `listeners` hear each event and public message once, in order, after the mirror and account have it.
    """

    def __init__(
        self,
        login: str,
        name: str,
        send: Callable[[bytes], None],
        zones: Sequence[str] | None = None,
        mirror: Mirror | None = None,
    ) -> None:
        self.login = login
        self.is_guest = login == topics.GUEST
        self.mirror = mirror or Mirror()
        self.account = Account(self.mirror)
        self.outgoing = Outgoing()
        self.listeners: list[Listener] = []
        self.attention = Attention()
        self._name = name
        self._reply = topics.snapshot(name)
        self._send = send
        self._ids = count(1)
        books = ["public/book/#"] if zones is None else [topics.book(zone, "+") for zone in zones]
        per_zone = [f"public/{kind}/+" for kind in ("contracts", "trades", "prices", "balancing", "auctions")]
        self._feeds = [*books, *per_zone, topics.CAPACITY, topics.OFFERS]
        self._follows: dict[str, bool] = {}
        self._own: Stream[Private] = Stream()
        self._public: dict[str, Stream[Public]] = defaultdict(Stream)
        self._has_market = False
        self._has_account = self.is_guest
        self._status_s = self._heard_s = self._asked_own_s = self._asked_public_s = float("-inf")
        self._suspects: set[str] = set()
        self._is_joining = False  # it has asked for all the feeds, and some have yet to come
        self._has_feeds = True  # whether the server takes `feeds`; one of journal format 1 refuses it
        self._joiners: dict[str, Joiner] = defaultdict(Joiner)  # by topic
        self._more_public_s = self._more_own_s = float("-inf")  # until when a snapshot's next part is awaited
        self.part_s = float("-inf")  # when a part of a snapshot last came

    @property
    def topics(self) -> list[str]:
        """What to subscribe to."""
        own = [] if self.is_guest else [topics.outbox(self.login)]
        return [*own, topics.STATUS, self._reply, *self._feeds]

    @property
    def is_ready(self) -> bool:
        has_all = self._has_market and self._has_account and not self._is_joining
        return has_all and self._status_s > float("-inf")

    def is_stale(self, now_s: float) -> bool:
        return now_s - self._status_s > STALE_S

    def time_ms(self, now_s: float) -> int:
        """Market time, run on from the last heartbeat for as long as that is fresh."""
        status = self.mirror.status
        return status.time_ms + int(1000 * status.speed * min(STALE_S, now_s - self._status_s))

    def new_id(self) -> str:
        return f"{self._name}-{next(self._ids)}"

    def submit(self, command: Command, on_answer: OnAnswer) -> None:
        """It leaves with the next `flush`. The answer is told once the trades beside it are booked."""
        self.outgoing.put(command, on_answer)

    def flush(self, now_s: float) -> None:
        for message in self.outgoing.fresh(now_s) if self.is_ready else ():
            self._send(message)

    def tick(self, now_s: float) -> None:
        """Call it every tenth of a second or so: it asks for what is missing, and retries commands."""
        if now_s >= max(self._asked_public_s + _ASK_AGAIN_S, self._more_public_s):
            self._repair_public(now_s)
        if self._has_market and not self.is_guest and (self._has_account or now_s >= self._more_own_s):
            self._repair_own(now_s)
        self.flush(now_s)

    def receive(self, topic: str, payload: bytes, now_s: float) -> None:
        is_own = topic.startswith("out/")
        messages = self._read(topic, payload, now_s)
        if topic == self._reply:  # the status ends a snapshot
            self.part_s = now_s
            self._more_public_s = now_s + _PAUSE_S * (not messages or type(messages[-1]) is not Status)
        if is_own:
            self.take_own(messages, now_s)
        else:
            for message in messages:
                self.take_public(message, now_s)
        if not self._has_account:
            self.tick(now_s)

    def take_own(self, events: Sequence[Any], now_s: float) -> None:
        own = self._own
        answers: list[Answer] = []
        for event in events:
            if type(event) is Heartbeat:
                own.announce(event.seq)
                self._heard_s = now_s
            elif type(event) is AccountState:
                if self._has_market and not self._has_account:
                    self._has_account = True
                    own.skip_to(event.seq)
                    self.account.restore(event)
                    self.tell(event)
            elif not self._has_market and _refuses_feeds(event):
                self._has_feeds = False
            elif self._has_account and event.seq <= own.seq:
                if type(event) in (Accepted, Rejected):  # an answer given again, or one that was not stored
                    answers.append(event)
            else:
                own.hold(event)
        for event in own.release() if self._has_account else ():
            self.account.apply(event)
            self.tell(event)
            if isinstance(event, Accepted | Rejected):
                answers.append(event)
        for answer in answers:
            if (on_answer := self.outgoing.answered(answer, now_s)) is not None:
                on_answer(answer)
        self.flush(now_s)

    def take_public(self, message: Public | Status | MarketInfo, now_s: float) -> None:
        if isinstance(message, Public):
            topic = message.topic()
            if not message.snapshot:
                self._public[topic].hold(message)
            elif self._has_market and self._is_followed(topic) and message.seq >= self._public[topic].seq:
                self._public[topic].skip_to(message.seq)
                self._show(message)
            for ready in self._public[topic].release() if self._has_market else ():
                self._show(ready)
        elif isinstance(message, MarketInfo):
            self._has_market = True
            known = {name: most for name, most in message.limits.items() if name in Limits.__struct_fields__}
            self.outgoing.limits = Limits(**known)
            self.mirror.apply(message)
        elif self._has_market and message.time_ms >= self.mirror.status.time_ms:
            self._status(message, now_s)

    def tell(self, event: Private | Public | Status | AccountState) -> None:
        for listener in self.listeners:
            listener(event)

    def _read(self, topic: str, payload: bytes, now_s: float) -> list[Any]:
        decode = decode_own if topic.startswith("out/") else decode_public
        try:
            decoded = decode(payload)
        except MsgspecError:
            decoded = one_by_one(payload, decode)
        if type(decoded) is not list:
            return [decoded]
        messages = []
        for message in decoded:
            if type(message) is not Piece:
                messages.append(message)
                continue
            if topic != self._reply:
                self.part_s, self._more_own_s = now_s, now_s + _PAUSE_S
            if (whole := self._joiners[topic].take(message)) is not None:
                messages += self._read(topic, whole, now_s)
        return messages

    def _show(self, message: Public) -> None:
        self.mirror.apply(message)
        self.tell(message)

    def _is_followed(self, topic: str) -> bool:
        if topic not in self._follows:
            self._follows[topic] = any(topics.matches(feed, topic) for feed in self._feeds)
        return self._follows[topic]

    def _status(self, status: Status, now_s: float) -> None:
        self._status_s = now_s
        self.mirror.apply(status)
        for topic, seq in status.seqs.items():
            if self._is_followed(topic):
                self._public[topic].announce(seq)
        if self._is_joining:
            self._is_joining = any(stream.has_gap and not stream.seq for stream in self._public.values())
        if len(self._follows) > len(status.seqs):
            self._forget_delivered(status)
        self.tell(status)

    def _forget_delivered(self, status: Status) -> None:
        """A delivered contract's feed is gone from the heartbeat, so its last messages could go unmissed."""
        for topic in [topic for topic in self._follows if topic not in status.seqs]:
            name = topic.rpartition("/")[2]
            if topic.startswith("public/book/") and self.mirror.calendar.span(name)[1] <= status.time_ms:
                del self._follows[topic]
                self._public.pop(topic, None)
                for books in self.mirror.books.values():
                    books.pop(name, None)

    def _repair_public(self, now_s: float) -> None:
        # Brokers reorder across subscriptions, so a gap counts only once it has lasted a tick.
        gaps = {topic for topic, stream in self._public.items() if stream.has_gap}
        lasting, self._suspects = sorted(gaps & self._suspects), gaps
        if not self._has_market:
            self._is_joining, lasting = True, [topics.MARKET, *reversed(self._feeds)]  # the books come last
        if lasting and not self._has_feeds:
            self._asked_public_s = now_s
            topic = lasting[0] if len(lasting) == 1 else "public/#"
            self._send(encode(Snapshot(topic=topic, reply=self._name)))
        elif lasting:
            # Only what is missing, so that a line that keeps breaking still gets through all of it.
            room = self.outgoing.limits.message_bytes - len(self._name) - _WRAPPING_BYTES
            fitting = bisect(list(accumulate(len(topic) + 3 for topic in lasting[:MAX_FILTERS])), room)
            self._asked_public_s = now_s
            self._send(encode(Snapshot(feeds=lasting[: max(1, fitting)], reply=self._name)))

    def _repair_own(self, now_s: float) -> None:
        overdue = self.outgoing.is_overdue(now_s)
        # Only a session that has all its events may retry: an answer could be among the missing ones, to a
        # command whose id the engine no longer remembers.
        if overdue and not self._own.has_gap and now_s - self._heard_s < _ASK_AGAIN_S:
            for message in self.outgoing.again(now_s):
                self._send(message)
        elif now_s - self._asked_own_s >= _ASK_AGAIN_S and (
            overdue or self._own.has_gap or not self._has_account
        ):
            self._asked_own_s = now_s
            first, last = self._own.gap()
            whole = Snapshot(feeds=["out"]) if self._has_feeds else Snapshot()
            self._send(encode(Resend(from_seq=first, to_seq=last) if self._has_account else whole))


def _refuses_feeds(event: object) -> bool:
    return (
        type(event) is Rejected and event.reason == "malformed" and "unknown field `feeds`" in event.message
    )
