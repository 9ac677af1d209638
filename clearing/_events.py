"""What clearing says: to one member, and on the operator's feed, from which settlement works alone."""

import sys
from typing import Literal, cast

from msgspec import Struct, field

from lastgate.clearing._commands import AuctionStatus, Direction, Stage
from lastgate.exchange._vocabulary.commands import Side
from lastgate.exchange._vocabulary.events import Displaced, Feed, Private

Method = Literal["lp", "mip", "merit-order", "special", "none"]
BidStatus = Literal["accepted", "partial", "rejected", "paradoxically_rejected"]
BidCause = Literal[
    "in_the_money", "at_the_money", "out_of_the_money", "parent", "exclusive", "children", "prices",
    "unsolved",
]  # fmt: skip


class OwnSchedule(Private, tag="schedule"):
    """The member's day-ahead position in one zone and period, over all units: sold minus bought."""

    zone: str
    start_ms: int
    end_ms: int
    kw: int


class OwnForecast(Private, tag="forecast"):
    """A unit's forecast from the market's folder: production minus consumption."""

    zone: str
    start_ms: int
    end_ms: int
    unit: str
    kw: int


class Activated(Private, tag="activation"):
    """Deliver `kw` of an offer from `start_ms` to `end_ms`. `price_cents` is what it is paid."""

    offer: str
    zone: str
    start_ms: int
    end_ms: int
    direction: Direction
    kw: int
    price_cents: int


class OwnRight(Private, tag="right"):
    """The member now holds `kw` of a right for one period, or (with `held` false) has passed all of it on."""

    right: str
    zone: str
    start_ms: int
    direction: Direction
    kw: int
    price_cents: int
    held: bool


class OwnBilateral(Private, tag="bilateral"):
    """The member's side of a bilateral contract, which now counts."""

    number: int
    zone: str
    start_ms: int
    end_ms: int
    side: Side
    counterparty: str
    kw: int
    price_cents: int
    financial: bool


class BidResult(Struct, gc=False):
    """What became of a bid. `cents` is received, and `mean_cents` is the price over its profile, if any.

    `cause` is what decided: its price, its `parent`, its `exclusive` group, its `children`, or for a block in
    the money that is cut or left out, the `prices` that would have come of taking it.
    """

    bid: str
    zone: str
    side: Side
    kind: Literal["step", "block"]
    start_ms: int
    end_ms: int
    price_cents: int
    offered_wh: int
    status: BidStatus
    cause: BidCause
    ratio_ppm: int
    wh: int
    cents: int
    mean_cents: int | None


class OwnBids(Private, tag="bids"):
    """What became of the member's bids in an auction. The span is all that it was held for."""

    auction: str
    start_ms: int
    end_ms: int
    bids: list[BidResult]


class OwnAward(Private, tag="award"):
    """What an intraday auction adds to the member's position in one zone and period: sold minus bought."""

    auction: str
    zone: str
    start_ms: int
    end_ms: int
    kw: int
    price_cents: int


class Spanning(Feed):
    """An accepted input. Its span may be finer or longer than a period."""

    zone: str
    start_ms: int
    end_ms: int


class Priced(Spanning, tag="price", omit_defaults=True):
    """A day-ahead price, or a published balancing, long or short price, or several of these."""

    day_ahead_cents: int | None
    balancing_cents: int | None
    long_cents: int | None = None
    short_cents: int | None = None
    auction: str = ""  # the one that set it, if the operator did not


class Scheduled(Spanning, tag="schedule", omit_defaults=True):
    """A unit's day-ahead result."""

    member: str
    unit: str
    sold_kw: int
    bought_kw: int
    auction: str = ""  # the one in which it was won, if the operator did not give it


class Forecasted(Spanning, tag="forecast"):
    """A unit's forecast."""

    member: str
    unit: str
    production_kw: int
    consumption_kw: int
    by_bot: bool = False  # as against a row of the market's folder


class Metered(Spanning, tag="meter"):
    """A reading, or its correction."""

    member: str
    unit: str
    produced_wh: int
    consumed_wh: int
    by_bot: bool = False  # the member's own word, as against the folder's or the operator's


class Reserved(Spanning, tag="reserve"):
    """Committed capacity. The same member and offer for the same time replaces it."""

    member: str
    offer: str
    direction: Direction
    kw: int
    capacity_cents: int


class RightGranted(Spanning, tag="right"):
    """A right for one period. The same name for the same period replaces it."""

    member: str
    right: str
    direction: Direction
    price_cents: int
    kw: int
    nominal_kw: int
    capacity_cents: int


class RightPassed(Spanning, tag="right_passed", omit_defaults=True):
    """A right for one period changed hands, and the buyer pays the seller `amount_cents`.

    `kw` is the part that did, unless it is all that the seller held. If the operator took it back, that part
    ends, and `frees` is the direction of the reserve that stood behind it.
    """

    right: str
    seller: str
    buyer: str
    amount_cents: int
    kw: int | None = None
    frees: Direction | None = None


class BilateralAgreed(Spanning, tag="bilateral"):
    """A contract outside the book. A financial one moves no position."""

    buyer: str
    seller: str
    kw: int
    price_cents: int
    financial: bool
    number: int


class Awarded(Spanning, tag="award"):
    """What a member sold and bought in one period of an intraday auction."""

    auction: str
    member: str
    sold_kw: int
    bought_kw: int
    price_cents: int


class AuctionFlow(Spanning, tag="auction_flow"):
    """What an auction sends from `zone` over one border in one period."""

    auction: str
    to_zone: str = field(name="to")
    kw: int


class Crossing(Struct, frozen=True, gc=False):
    """One zone and period of an auction. `sells` and `buys` are its steps without names, best first.

    Each is a price and the kW bid at it. Accepted blocks are not in them, but are part of the kW sold and
    bought.
    """

    auction: str
    gate_ms: int
    zone: str
    start_ms: int
    end_ms: int
    price_cents: int
    sold_kw: int
    bought_kw: int
    blocks_sold_kw: int
    blocks_bought_kw: int
    sells: list[tuple[int, int]]
    buys: list[tuple[int, int]]


class AuctionClosed(Feed, tag="auction_closed"):
    """An auction has gone to the solver. Until it has cleared, its span does not trade across borders."""

    auction: str
    gate_ms: int
    start_ms: int
    end_ms: int


class AuctionCleared(Feed, tag="auction"):
    """An auction's result. The span is all that it was held for."""

    auction: str
    gate_ms: int
    start_ms: int
    end_ms: int
    status: AuctionStatus
    welfare_cents: int
    notes: list[str]
    crossings: list[Crossing]


class BidsCleared(Feed, tag="bids"):
    """What became of one member's bids in an auction."""

    auction: str
    gate_ms: int
    member: str
    bids: list[BidResult]


class ListedOffer(Struct, omit_defaults=True, gc=False):
    member: str
    offer: str
    zone: str
    direction: Direction
    price_cents: int
    kw: int
    min_kw: int = 0
    exclusive: str = ""
    multipart: str = ""
    unit: str = ""
    stage: Stage = "bid"

    def __post_init__(self) -> None:
        self.stage = cast(Stage, sys.intern(self.stage))  # only the default itself is left out of the JSON


class Frozen(Feed, tag="frozen"):
    """A period's offers at its balancing gate, earliest first. Nothing changes them afterwards."""

    start_ms: int
    offers: list[ListedOffer]


class Activation(Struct, gc=False):
    """`price_cents` is what is paid: to the member for up, by the member for down."""

    member: str
    offer: str
    zone: str
    direction: Direction
    kw: int
    start_ms: int
    end_ms: int
    price_cents: int
    offer_price_cents: int
    special: bool = False
    marginal_cents: int | None = None  # its zone's price in its round, unless it is paid as bid


class ZoneBalance(Struct, gc=False):
    """A zone over the whole period so far, in mean kW. `price_cents` is the cleared balancing price."""

    zone: str
    need_kw: int
    up_kw: int
    down_kw: int
    uncovered_kw: int  # signed like the need
    price_cents: int
    set_by: tuple[str, str] | None = None  # the member and offer whose price it is, if any


class Flow(Struct, omit_defaults=True, gc=False):
    """A border or line over the whole period so far, in mean kW from `from` to `to`."""

    from_zone: str = field(name="from")
    to_zone: str = field(name="to")
    scheduled_kw: int  # before balancing: intraday trade on a border, all positions on a line
    balancing_kw: int
    limit_kw: int | None
    reverse_limit_kw: int | None
    balancing_kw_ms: int | None = None  # the exact energy, where the mean is rounded


class PassedOver(Struct, gc=False):
    """An offer that was in the money and yet not activated in full."""

    member: str
    offer: str
    zone: str
    direction: Direction
    kw: int
    offer_price_cents: int
    price_cents: int
    cause: str


class Balanced(Feed, tag="balanced"):
    """One round of a period: round 0 at the gate, then one for each further need or special regulation.

    `activations`, `passed_over` and `notes` are this round's own. `zones` and `flows` cover the period so
    far, and replace those of earlier rounds. A zone with no day-ahead price is not in `zones`.
    """

    start_ms: int
    round: int
    activations: list[Activation]
    zones: list[ZoneBalance]
    flows: list[Flow]
    passed_over: list[PassedOver]
    notes: list[str]
    method: Method


class Delivered(Feed, tag="delivered", omit_defaults=True):
    """A period has ended and all its rounds are cleared. Its statements are preliminary."""

    start_ms: int
    displaced: list[Displaced] = field(
        default_factory=list
    )  # since the last, in a folder that was not imported


class Finalized(Feed, tag="finalized"):
    """A period's statements are final. What arrives later is booked as a difference."""

    start_ms: int


PRIVATE_EVENTS: tuple[type[Private], ...] = (
    OwnSchedule,
    OwnForecast,
    Activated,
    OwnRight,
    OwnBilateral,
    OwnBids,
    OwnAward,
)
FEED_EVENTS: tuple[type[Feed], ...] = (
    Priced, Scheduled, Forecasted, Metered, Reserved, RightGranted, RightPassed, Frozen, Balanced, Delivered,
    Finalized, BilateralAgreed, AuctionClosed, AuctionCleared, BidsCleared, Awarded, AuctionFlow,
)  # fmt: skip
