"""Snapshots go out in parts, a few between two turns, so that no size of market holds up an order.

Each feed is read when its part is due, and carries its own `seq`. The caller sees to it that all the engine
holds at that moment is stored and published.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Final

from msgspec import Struct, field
from msgspec.structs import replace

from lastgate.gateway._server.sequencing.member_snapshot import account_state
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import AccountState, MarketInfo, Offers, Public, Snapshot, Status
from lastgate.gateway._shared.wire.pieces import PART_BYTES, in_pieces

# A login's pace. It goes fast enough to join a large market, and no faster than a client reads, until it has
# had a burst. So one that asks without end takes a small share of the server.
_FAST_BYTES_A_SECOND: Final = 30_000_000
_LASTING_BYTES_A_SECOND: Final = 5_000_000
_BURST_S: Final = 40
_CATCH_UP_S: Final = 0.05  # more than lies between two turns of an idle server
_BYTES_A_TURN: Final = 1 << 20  # for all logins together: some 20 ms of work

# What has to be looked through counts as if it were sent.
_BYTES_A_FILTER: Final = 1000
_BYTES_A_FEED: Final = 50
_BYTES_A_TRADE: Final = 3

# The first release's client holds itself ready once it has its account, so that waits for the books. It gives
# up after 10 s, and had better join with some books still to come.
_HOLD_S: Final = 6

_MOST_WAITING: Final = 1000  # requests of one login
_LOOK_BACK: Final = 32  # requests, for one that is asked again
_MOST_OFFERS: Final = 200_000  # in one message that is not in pieces

Item = bytes | int  # a message, or work in bytes


class _Job(Struct, eq=False):
    request: Snapshot
    items: Iterator[Item]
    round: int  # in which it was asked for
    behind: "_Job | None" = None
    held_until_s: float = 0
    is_begun: bool = False
    is_done: bool = False

    def may_go(self, now_s: float) -> bool:
        return self.behind is None or self.behind.is_done or now_s >= self.held_until_s

    def covers(self, request: Snapshot) -> bool:
        """Only under a `reply` of its own is the asker known to have heard the beginning."""
        own = self.request
        is_same = own.feeds == request.feeds and own.topic in (request.topic, "public/#")
        return is_same and (not self.is_begun or (request.is_public and bool(request.reply)))


class _Asker(Struct):
    queues: dict[str, deque[_Job]] = field(default_factory=dict)  # by the topic of the answer, in turn
    waiting: int = 0
    joining: _Job | None = None  # its latest request for everything, in one filter
    fast_s: float = float("-inf")
    lasting_s: float = float("-inf")

    def is_due(self, now_s: float) -> bool:
        return max(self.fast_s, self.lasting_s) <= now_s

    def spend(self, size: int, now_s: float) -> None:
        self.fast_s = max(self.fast_s, now_s - _CATCH_UP_S) + size / _FAST_BYTES_A_SECOND
        self.lasting_s = max(self.lasting_s, now_s - _BURST_S) + size / _LASTING_BYTES_A_SECOND


class PacedSnapshots:
    def __init__(
        self, sequencer: Sequencer, publish: Callable[[str, bytes], None], status: Callable[[], Status]
    ) -> None:
        self._sequencer = sequencer
        self._publish = publish
        self._status = status
        self._askers: dict[str, _Asker] = defaultdict(_Asker)
        self._turns: deque[_Asker] = deque()  # those that wait for something
        self._round, self._now_s = 0, 0.0
        self._books: dict[str, tuple[int, bytes]] = {}  # with their seq: after a restart, all ask at once

    def is_due(self, now_s: float) -> bool:
        return bool(self._turns) and any(asker.is_due(now_s) for asker in self._turns)

    def ask(self, login: str, member: str, request: Snapshot) -> bool:
        """False if the login has too many waiting. One that is asked again meanwhile is answered once."""
        asker = self._askers[login]
        topic = topics.snapshot(request.reply) if request.is_public else topics.outbox(login)
        earlier = islice(asker.queues.get(topic, ()), _LOOK_BACK)
        if any(job.round < self._round and job.covers(request) for job in earlier):
            return True
        if asker.waiting >= _MOST_WAITING:
            return False
        items = self._public(request) if request.is_public else self._own(member, request)
        job = _Job(request, items, self._round)
        if not request.feeds and request.topic == "public/#":
            asker.joining = job
        elif not request.feeds and not request.is_public:
            job.behind, job.held_until_s = asker.joining, self._now_s + _HOLD_S
        asker.queues.setdefault(topic, deque()).append(job)
        asker.waiting += 1
        if asker.waiting == 1:
            self._turns.append(asker)
        return True

    def send(self, now_s: float) -> None:
        """The parts that are due, for one login after another."""
        self._round, self._now_s = self._round + 1, now_s
        room, passed = _BYTES_A_TURN, 0
        while room > 0 and passed < len(self._turns):
            asker = self._turns.popleft()
            if asker.is_due(now_s):
                size = self._serve(asker)
                asker.spend(size, now_s)
                room, passed = room - size, 0
            else:
                passed += 1
            if asker.waiting:
                self._turns.append(asker)
        if not self._turns or len(self._books) > len(self._sequencer.publisher.seqs):
            self._books.clear()

    def _serve(self, asker: _Asker) -> int:
        """Returns the work that it took."""
        topic = next(topic for topic, jobs in asker.queues.items() if jobs[0].may_go(self._now_s))
        queue = asker.queues.pop(topic)
        job, size = queue[0], 0
        job.is_begun = True
        part: list[bytes] = []
        for item in job.items:
            if isinstance(item, int):
                size += item
            else:
                if len(item) > PART_BYTES:  # alone, so that a broker's limit costs no other
                    self._send(topic, part)
                part.append(item)
                size += len(item) + _BYTES_A_FEED
            if size >= PART_BYTES:
                break
        else:
            queue.popleft().is_done = True
            asker.waiting -= 1
        self._send(topic, part)
        if queue:
            asker.queues[topic] = queue
        return size

    def _send(self, topic: str, part: list[bytes]) -> None:
        if part:
            self._publish(topic, b"[%b]" % b",".join(part))
            part.clear()

    def _own(self, member: str, request: Snapshot) -> Iterator[Item]:
        yield _BYTES_A_FILTER + _BYTES_A_TRADE * self._sequencer.engine.exchange.live_trades()
        yield from _written(account_state(self._sequencer, member), request)

    def _public(self, request: Snapshot) -> Iterator[Item]:
        publisher = self._sequencer.publisher
        for pattern in request.feeds or [request.topic]:
            yield _BYTES_A_FILTER + _BYTES_A_FEED * len(publisher.seqs) * topics.is_wild(pattern)
            for message in publisher.snapshots(pattern, books=False):
                yield from _written(message, request)
            for topic in publisher.book_topics(pattern):
                seq, text = self._books.get(topic, (-1, b""))
                if seq != publisher.seqs.get(topic):
                    [book] = publisher.snapshots(topic)
                    seq, text = self._books[topic] = publisher.seqs.get(topic, -1), encode(book)
                yield from in_pieces([text]) if request.feeds else [text]
        yield encode(self._status())


def _written(message: Public | MarketInfo | AccountState, request: Snapshot) -> Iterable[bytes]:
    """Frozen lists are written one at a time, since together they can be more than a turn's work."""
    if type(message) is not Offers:
        return in_pieces([encode(message)]) if request.feeds else [encode(message)]
    if request.feeds:
        head, tail = encode(replace(message, lists=[])).split(b"[]")
        lists = (b"," * bool(n) + encode(frozen) for n, frozen in enumerate(message.lists))
        return in_pieces(chain([head + b"["], lists, [b"]" + tail]))
    if sum(len(frozen.offers) for frozen in message.lists) <= _MOST_OFFERS:
        return [encode(message)]
    return (encode(replace(message, lists=[frozen])) for frozen in message.lists)
