"""The public feeds, which show no name, no private id and no hidden quantity.

Their sequence numbers are stored with each batch, so they run on across a restart. What the feeds show is
worked out again from the engine.
"""

from collections.abc import Callable, Iterator
from itertools import chain, product

from msgspec import Struct
from msgspec.structs import asdict, replace

from lastgate.clearing._engine import Engine
from lastgate.clearing._events import Crossing
from lastgate.exchange._views import Views
from lastgate.exchange._vocabulary.events import Feed
from lastgate.gateway._server.sequencing.auction_feed import AuctionFeed
from lastgate.gateway._server.sequencing.balancing_feeds import BalancingFeeds, BalancingFeedsState
from lastgate.gateway._server.sequencing.capacity import CapacityFeed
from lastgate.gateway._server.sequencing.contracts import ContractFeed
from lastgate.gateway._server.sequencing.ticker import TickerFeed
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.gateway._shared.wire.messages import BookUpdate, MarketInfo, Public


class PublisherState(Struct):
    seqs: dict[str, int]  # by topic
    balancing: BalancingFeedsState
    auctions: dict[str, list[Crossing]]


class Publisher:
    def __init__(self, engine: Engine, limits: Limits) -> None:
        self._limits = limits
        self.seqs: dict[str, int] = {}
        self._engine = engine
        self._balancing = BalancingFeeds(engine)
        self._auctions = AuctionFeed()
        self._tidy_at = 0
        self._whole = False
        self._held: list[Feed] = []
        self.resume()

    def resume(self) -> None:
        """Take the engine's present state as what has been published."""
        self.views = Views(self._engine.exchange)
        self._ticker = TickerFeed(self._engine)
        self._contracts = ContractFeed(self._engine)
        self._capacity = CapacityFeed(self._engine, self._contracts, resumed=topics.CAPACITY in self.seqs)

    @property
    def due_ms(self) -> int:
        """When a feed next changes by the passing of time alone."""
        return min(self._engine.clock.due_ms, self._contracts.due_ms, self._balancing.due_ms)

    def republish(self) -> None:
        """Have the next step replace every book and ticker: a crash may have cut off their last changes."""
        self._whole = True

    @property
    def is_behind(self) -> bool:
        """Whether books or tickers have changes that a step held back."""
        return self.views.is_behind or bool(self._held)

    def step(
        self, feed: list[Feed], capacity_pairs: int, books: bool, has_time: Callable[[], bool] | None
    ) -> list[tuple[str, Public]]:
        """Without `books`, the changes to books and tickers are held for a later step.

        So are those of the books that `has_time` leaves no time for.
        """
        messages: list[Public] = [*self._contracts.step(feed)]
        self._capacity.notice(feed)
        self._held += feed
        if books or self._whole:
            messages += self._trading(None if self._whole else has_time)
        messages += self._balancing.step(feed)
        if self._engine.rules.auctions:
            messages += self._auctions.step(feed)
        if capacity_pairs:
            messages += self._capacity.step(capacity_pairs)
        addressed = [(message.topic(), message) for message in messages]
        for topic, message in addressed:
            message.seq = self.seqs[topic] = self.seqs.get(topic, 0) + 1
        self._tidy()
        return addressed

    def replay(self, feed: list[Feed], seqs: dict[str, int]) -> None:
        self._balancing.step(feed)
        if self._engine.rules.auctions:
            self._auctions.step(feed)
        self.seqs |= seqs
        self._tidy()

    def current_seqs(self) -> dict[str, int]:
        """Without the books whose delivery has ended."""
        books = self._engine.exchange.listing.books
        return {
            topic: seq
            for topic, seq in self.seqs.items()
            if not topic.startswith("public/book/") or topic.rpartition("/")[2] in books
        }

    def snapshots(self, pattern: str, books: bool = True) -> Iterator[MarketInfo | Public]:
        """The feeds under an MQTT filter, each as of the last step before it is taken."""
        rules = self._engine.rules
        if topics.matches(pattern, topics.MARKET):
            yield MarketInfo(replace(rules, members={}), asdict(self._limits))
        for message in chain(self._states(pattern), self._book_states(pattern) if books else ()):
            message.seq, message.snapshot = self.seqs.get(message.topic(), 0), True
            yield message

    def book_topics(self, pattern: str) -> list[str]:
        levels = set(map(topics.level, self._engine.rules.zones))
        return [
            topic
            for topic in (self.seqs if topics.is_wild(pattern) else [pattern])
            if topics.matches(pattern, topic)
            and topics.matches("public/book/+/+", topic)
            and topic.split("/")[2] in levels
        ]

    def dump(self) -> PublisherState:
        return PublisherState(
            dict(sorted(self.current_seqs().items())), self._balancing.dump(), self._auctions.crossings
        )

    def load(self, state: PublisherState) -> None:
        self.seqs = state.seqs
        self._balancing.load(state.balancing)
        self._auctions.crossings = state.auctions

    def _trading(self, has_time: Callable[[], bool] | None) -> list[Public]:
        updates, held, self._held = self.views.step(has_time), self._held, []
        messages: list[Public] = [BookUpdate(*where, orders) for where, orders in updates.items()]
        messages += self._ticker.step(held) if held else ()
        if not self._whole:
            return messages
        self._whole, zones = False, self._engine.rules.zones
        books = sorted({*updates, *product(zones, self._engine.exchange.listing.books)})
        states = (BookUpdate(*where, self.views.view(*where), snapshot=True) for where in books)
        messages = [state for state in states if state.orders or state.topic() in self.seqs]
        return messages + [replace(self._ticker.snapshot(zone), snapshot=True) for zone in zones]

    def _states(self, pattern: str) -> Iterator[Public]:
        by_zone = (
            ("contracts", self._contracts.snapshot),
            ("trades", self._ticker.snapshot),
            ("prices", self._balancing.prices),
            ("balancing", self._balancing.balancing),
            *([("auctions", self._auctions.snapshot)] if self._engine.rules.auctions else ()),
        )
        for zone in self._engine.rules.zones:
            yield from (
                state(zone) for kind, state in by_zone if topics.matches(pattern, topics.of_zone(kind, zone))
            )
        if topics.matches(pattern, topics.CAPACITY):
            yield self._capacity.snapshot()
        if topics.matches(pattern, topics.OFFERS):
            yield self._balancing.offers()

    def _book_states(self, pattern: str) -> Iterator[Public]:
        zones = {topics.level(zone): zone for zone in self._engine.rules.zones}
        for topic in self.book_topics(pattern):
            level, contract = topic.split("/")[2:]
            yield BookUpdate(zones[level], contract, self.views.view(zones[level], contract))

    def _tidy(self) -> None:
        if len(self.seqs) > self._tidy_at:
            self.seqs = self.current_seqs()
            self._tidy_at = 100 + 2 * len(self.seqs)
