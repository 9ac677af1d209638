"""What a bot is shown: frozen values in MW and currency, with times in UTC.

These are public. A field keeps its name and meaning, and a new one goes last.
"""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Literal, SupportsFloat

Number = str | SupportsFloat  # an int, a float, a Decimal, or one of numpy's
Side = Literal["buy", "sell"]
Direction = Literal["up", "down"]


class Refused(Exception):
    """A command changed nothing. `reason` is a fixed word such as `gate_closed`; `message` is for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return f"{self.reason}: {self.message}"


@dataclass(frozen=True, slots=True)
class Delivery:
    """A span of time in one zone."""

    zone: str
    start: datetime
    end: datetime


@dataclass(frozen=True, slots=True)
class Contract(Delivery):
    """A contract as one zone trades it: from `opens`, until just before `gate`."""

    name: str
    opens: datetime
    gate: datetime

    def __repr__(self) -> str:
        return f"<{self.name} in {self.zone}>"


@dataclass(frozen=True, slots=True)
class Quote:
    """An order as a book displays it. `side` is its owner's, and `own` says that the owner is this member."""

    contract: Contract
    number: int
    side: Side
    price: Decimal
    mw: Decimal
    own: bool = False


@dataclass(frozen=True, slots=True)
class Book:
    """A contract's displayed orders at one moment, each side best first."""

    contract: Contract
    bids: tuple[Quote, ...]
    asks: tuple[Quote, ...]

    @property
    def best_bid(self) -> Quote | None:
        return self.bids[0] if self.bids else None

    @property
    def best_ask(self) -> Quote | None:
        return self.asks[0] if self.asks else None


@dataclass(frozen=True, slots=True)
class Fill:
    """The member's side of trade number `trade`. `order` is the id of its order or hit."""

    contract: Contract
    trade: int
    order: str
    side: Side
    price: Decimal
    mw: Decimal
    time: datetime
    self_trade: bool = False  # whether the other side is the member's too


@dataclass(frozen=True, slots=True)
class CancelledFill:
    """The operator undid a trade. The order is not restored."""

    contract: Contract
    trade: int
    order: str
    side: Side
    price: Decimal
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Order:
    """An own order at one moment, with `mw` unfilled. In a command's answer, `fills` is what that traded."""

    contract: Contract
    id: str
    number: int
    side: Side
    price: Decimal
    mw: Decimal
    state: Literal["open", "hibernated", "filled", "cancelled", "expired", "killed"]
    fills: tuple[Fill, ...] = ()


@dataclass(frozen=True, slots=True)
class Leg:
    """One order of a basket."""

    contract: Contract
    side: Side
    mw: Number = field(kw_only=True)
    price: Number = field(kw_only=True)


@dataclass(frozen=True, slots=True)
class Trade:
    """Anybody's trade, as the ticker of the contract's zone shows it."""

    contract: Contract
    number: int
    price: Decimal
    mw: Decimal
    time: datetime
    buyer_zone: str
    seller_zone: str


@dataclass(frozen=True, slots=True)
class Statistics:
    """Over a contract's trades with a side in its zone. The late averages count back from the gate."""

    contract: Contract
    volume_mw: Decimal
    last: Decimal | None
    high: Decimal | None
    low: Decimal | None
    vwap: Decimal | None
    vwap_3h: Decimal | None
    vwap_1h: Decimal | None


@dataclass(frozen=True, slots=True)
class Offer:
    """Anybody's regulating offer in a frozen list. Groups go by number, and 0 is none."""

    delivery: Delivery
    direction: Direction
    price: Decimal
    mw: Decimal
    min_mw: Decimal
    exclusive: int
    multipart: int
    stage: str


@dataclass(frozen=True, slots=True)
class Balancing:
    """A zone's balancing period so far. A later `round` replaces an earlier one."""

    delivery: Delivery
    round: int
    price: Decimal
    need_mw: Decimal
    up_mw: Decimal
    down_mw: Decimal
    uncovered_mw: Decimal


@dataclass(frozen=True, slots=True)
class Activation:
    """The member must deliver `mw` of its offer, and is paid `price` for up, or pays it for down."""

    delivery: Delivery
    offer: str
    direction: Direction
    price: Decimal
    mw: Decimal


@dataclass(frozen=True, slots=True)
class Right:
    """The member may be `mw` long (up) or short (down) at `price`. `held` is false once all is passed on."""

    delivery: Delivery
    name: str
    direction: Direction
    price: Decimal
    mw: Decimal
    held: bool


@dataclass(frozen=True, slots=True)
class Battery:
    """The member's battery as market.toml declares it. It stores `efficiency` of what it takes."""

    mw: Decimal
    mwh: Decimal
    efficiency: Decimal
    start_mwh: Decimal


@dataclass(frozen=True, slots=True)
class Bilateral:
    """The member's side of a contract outside the book. A `financial` one moves no position."""

    delivery: Delivery
    number: int
    side: Side
    counterparty: str
    price: Decimal
    mw: Decimal
    financial: bool


@dataclass(frozen=True, slots=True)
class Auction:
    """One session of an auction. It takes bids before `gate`, for deliveries from `start` to `end`."""

    name: str
    kind: Literal["day-ahead", "intraday"]
    gate: datetime
    start: datetime
    end: datetime
    min_price: Decimal
    max_price: Decimal

    def delivery(self, zone: str) -> Delivery:
        """All that it covers in a zone."""
        return Delivery(zone, self.start, self.end)


@dataclass(frozen=True, slots=True)
class AuctionResult:
    """One zone and period. `sells` and `buys` are everybody's steps, as (price, MW), best first."""

    delivery: Delivery
    auction: str
    price: Decimal
    sold_mw: Decimal
    bought_mw: Decimal
    blocks_sold_mw: Decimal
    blocks_bought_mw: Decimal
    sells: tuple[tuple[Decimal, Decimal], ...] = field(repr=False)
    buys: tuple[tuple[Decimal, Decimal], ...] = field(repr=False)


@dataclass(frozen=True, slots=True)
class BidResult:
    """What became of an own bid at its limit `price`. A positive `amount` is received."""

    delivery: Delivery
    auction: str
    name: str
    side: Side
    price: Decimal
    status: Literal["accepted", "partial", "rejected", "paradoxically_rejected"]
    cause: str
    ratio: Decimal
    mwh: Decimal
    amount: Decimal


Event = (
    Book
    | Trade
    | Balancing
    | Order
    | Fill
    | CancelledFill
    | Activation
    | Right
    | Bilateral
    | AuctionResult
    | BidResult
)
