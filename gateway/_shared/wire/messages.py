"""The messages that the gateway adds to the engine's: requests, heartbeats and the public feeds.

Every public feed counts its own `seq` from 1. A message is a change to what came before it, unless `snapshot`
is true: then it is the whole state of that feed as of `seq`.
"""

import sys
from typing import Final, Literal

from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import force_setattr

from lastgate.clearing._commands import Direction
from lastgate.clearing._events import (
    Activated,
    Crossing,
    OwnAward,
    OwnBilateral,
    OwnForecast,
    OwnRight,
    OwnSchedule,
)
from lastgate.exchange._views import Shown
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.events import OrderChanged
from lastgate.exchange._vocabulary.rules import Battery, Rules
from lastgate.exchange._vocabulary.statistics import Statistics
from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.gateway._shared.wire import topics

MAX_FILTERS: Final = 1000
MAX_RESEND: Final = 10_000
RECENT_LISTS: Final = 8
RECENT_TRADES: Final = 1000


class Snapshot(Command, tag="snapshot"):
    """Ask for the own account (`topic` "out"), or the public feeds under a filter. It needs no id.

    Public snapshots arrive as an array on `public/snapshot`, or `public/snapshot/<reply>`. `feeds` takes the
    place of `topic`: several filters, or "out" alone. Whatever is long then comes in pieces.
    """

    id: str = ""
    topic: str = "out"
    reply: str = ""
    feeds: list[str] = field(default_factory=list)

    @property
    def is_public(self) -> bool:
        return (self.feeds or [self.topic]) != ["out"]


class Piece(Struct, tag="piece"):
    """Of a long message in a snapshot. The texts, from `number` 1 to the `last`, make up its JSON."""

    number: int
    text: str
    last: bool


class Resend(Command, tag="resend"):
    """Ask again for own events, or the operator's feed: up to 10,000, then a heartbeat. It needs no id."""

    id: str = ""
    from_seq: int = 1
    to_seq: int | None = None
    topic: Literal["out", "feed"] = "out"


class Heartbeat(Struct, tag="heartbeat"):
    """Repeats the last `seq`, so that a lost last message shows."""

    seq: int


class Position(Struct):
    """Intraday trades in one contract: sold minus bought, and the money received."""

    zone: str
    contract: str
    kw: int
    cash_cents: int


class AccountState(Struct, tag="account"):
    """All that a member has open, as of `seq`. `cash_cents` covers every intraday trade so far."""

    member: str
    seq: int
    cash_cents: int
    orders: list[OrderChanged]
    positions: list[Position]
    clearing: list[OwnSchedule | Activated | OwnRight]
    forecasts: list[OwnForecast] = field(default_factory=list)
    battery: Battery | None = None
    bilaterals: list[OwnBilateral] = field(default_factory=list)
    awards: list[OwnAward] = field(default_factory=list)


Role = Literal["leader", "follower", "down"]


class NodeStatus(Struct):
    """A node of a cluster. `behind` counts the journal's records; `fault` says why it cannot take over."""

    name: str
    role: Role
    behind: int
    fault: str | None


class Status(Struct, tag="status"):
    """The heartbeat: market time, and each public feed's last `seq`. `fault` says what is wrong."""

    time_ms: int
    speed: float
    seqs: dict[str, int]
    fault: str | None = None
    nodes: list[NodeStatus] | UnsetType = UNSET  # only from a cluster


class MarketInfo(Struct, tag="market"):
    """The rules, without the members, and the server's limits. It comes only as a snapshot."""

    rules: Rules
    limits: dict[str, int] = field(default_factory=dict)


class Public(Struct, kw_only=True, gc=False):
    seq: int = 0
    snapshot: bool = False

    def topic(self) -> str:
        raise NotImplementedError


class ZoneFeed(Public):
    zone: str

    def topic(self) -> str:
        return topics.of_zone(str(self.__struct_config__.tag), self.zone)


class BookUpdate(ZoneFeed, tag="book"):
    """A zone's view of a contract, order by order."""

    contract: str
    orders: list[Shown]

    def topic(self) -> str:
        return topics.book(self.zone, self.contract)


class PublicTrade(Struct, frozen=True, gc=False):
    number: int
    time_ms: int
    contract: str
    price_cents: int
    kw: int
    buyer_zone: str
    seller_zone: str


class Ticker(ZoneFeed, tag="trades"):
    """Trades with a side in the zone, the numbers of cancelled ones, and their contracts' statistics."""

    trades: list[PublicTrade]
    cancelled: list[int]
    statistics: list[Statistics]


class Listed(Struct, frozen=True):
    contract: str
    start_ms: int
    end_ms: int
    gate_ms: int


class Contracts(ZoneFeed, tag="contracts"):
    """Contracts that opened or closed in the zone. A block is listed from its first order."""

    opened: list[Listed]
    closed: list[str]
    halted: bool


class PublishedPrice(Struct, frozen=True):
    kind: Literal["day_ahead", "balancing", "long", "short"]
    start_ms: int
    end_ms: int
    price_cents: int


class Prices(ZoneFeed, tag="prices"):
    """Day-ahead prices, once they are due, and published prices, once delivered.

    Those of the kinds `long` and `short` are in `imbalance_prices`, and never in `prices`.
    """

    prices: list[PublishedPrice]
    imbalance_prices: list[PublishedPrice] = field(default_factory=list)

    @classmethod
    def of(cls, zone: str, prices: list[PublishedPrice]) -> "Prices":
        """The first release's clients drop a message that has another kind in `prices`."""
        message = cls(zone, [])
        for price in prices:
            (message.imbalance_prices if price.kind in ("long", "short") else message.prices).append(price)
        return message


class PeriodResult(Struct, frozen=True):
    start_ms: int
    round: int
    need_kw: int
    up_kw: int
    down_kw: int
    uncovered_kw: int
    price_cents: int
    method: str


class Balancing(ZoneFeed, tag="balancing"):
    """Balancing results. A later round replaces the period's earlier one."""

    results: list[PeriodResult]


class Auctions(ZoneFeed, tag="auctions"):
    """An auction's price, volumes and curves in each period, once it has cleared."""

    crossings: list[Crossing]


class PublicOffer(Struct, frozen=True, omit_defaults=True, gc=False):
    zone: str
    direction: Direction
    price_cents: int
    kw: int
    min_kw: int = 0
    exclusive: int = 0  # groups go by number
    multipart: int = 0
    stage: str = "bid"

    def __post_init__(self) -> None:
        force_setattr(
            self, "stage", sys.intern(self.stage)
        )  # only the default itself is left out of the JSON


class FrozenList(Struct, frozen=True):
    """`sha256` is the hash of the `offers` array exactly as it is written here."""

    start_ms: int
    sha256: str
    offers: list[PublicOffer]


class Offers(Public, tag="offers"):
    """Frozen lists of regulating offers, without names."""

    lists: list[FrozenList]

    def topic(self) -> str:
        return topics.OFFERS


class Room(Struct, frozen=True, gc=False):
    from_zone: str = field(name="from")
    to_zone: str = field(name="to")
    kw: int


class ContractCapacity(Struct, frozen=True):
    """What one contract has left: on each border, and from hub to hub over all paths where it is not zero."""

    contract: str
    borders: list[Room]
    hubs: list[Room]


class Capacities(Public, tag="capacity"):
    """Capacity for the contracts that it changed for, the contracts that closed, and the halted borders."""

    contracts: list[ContractCapacity]
    closed: list[str]
    halted: list[tuple[str, str]]

    def topic(self) -> str:
        return topics.CAPACITY


def with_prices(old: list[PublishedPrice], new: list[PublishedPrice], now_ms: int) -> list[PublishedPrice]:
    """The last day's prices and the coming ones. Where they overlap, the later in the list holds."""
    latest: dict[tuple[str, int, int], PublishedPrice] = {}
    for price in (*old, *new):
        key = price.kind, price.start_ms, price.end_ms
        latest.pop(key, None)
        latest[key] = price
    return [price for price in latest.values() if price.end_ms > now_ms - DAY_MS]


def with_crossings(old: list[Crossing], new: list[Crossing]) -> list[Crossing]:
    """In the order that they cleared. Those delivered a day before the latest gate are dropped."""
    crossings = [*old, *new]
    return [each for each in crossings if each.end_ms > crossings[-1].gate_ms - DAY_MS]


def with_results(old: list[PeriodResult], new: list[PeriodResult]) -> list[PeriodResult]:
    """The latest round of each period of the last day, earliest first."""
    latest = sorted({result.start_ms: result for result in (*old, *new)}.items())
    return [result for start_ms, result in latest if start_ms > latest[-1][0] - DAY_MS]
