"""Commands for balancing, settlement and reserves. They are the wire's JSON and the journal's."""

from typing import Literal

from msgspec import Struct, field

from lastgate.exchange._vocabulary.commands import Command, Side

Direction = Literal["up", "down"]
Stage = Literal["bid", "quantity", "reserve", "out-of-market"]  # in the order that they are used

AuctionStatus = Literal["optimal", "time_limit", "solver_failed"]


class Delivery(Command, kw_only=True):
    """About one zone over a span: a contract's, or from `start_ms` to `end_ms` (one period on, if none)."""

    zone: str
    contract: str | None = None
    start_ms: int | None = None
    end_ms: int | None = None


class Price(Delivery, tag="price", kw_only=True):
    """Operator: the day-ahead price, or published ones. A price that is left out stays as it was.

    `long_cents` and `short_cents` are imbalance prices: what a long member receives, and a short one pays.
    """

    day_ahead_cents: int | None = None
    balancing_cents: int | None = None
    long_cents: int | None = None
    short_cents: int | None = None


class Schedule(Delivery, tag="schedule", kw_only=True):
    """Operator: a unit's day-ahead result. It replaces the earlier one for that time."""

    member: str
    unit: str = ""
    sold_kw: int = 0
    bought_kw: int = 0


class Forecast(Delivery, tag="forecast", kw_only=True):
    """What a unit expects before any activation. The latest counts, until the balancing gate."""

    unit: str = ""
    production_kw: int = 0
    consumption_kw: int = 0


class Need(Delivery, tag="need", kw_only=True):
    """Operator: positive when the zone is short. From the balancing gate on, each is a further need."""

    kw: int


class Offer(Delivery, tag="offer", kw_only=True):
    """A regulating offer. The same `offer` for the same period replaces it, and `kw` 0 withdraws it."""

    offer: str
    direction: Direction
    price_cents: int | None = None  # only a `quantity` offer has none
    kw: int
    min_kw: int = 0  # activated for this much or not at all; equal to `kw`, the offer is indivisible
    exclusive: str = ""  # at most one of the member's offers in this group is activated
    multipart: str = ""  # a part is activated only when the group's better-priced parts are, in full
    unit: str = ""
    stage: Literal["bid", "quantity", "out-of-market"] = "bid"


class Unit(Delivery, tag="unit", kw_only=True):
    """The least and most that a unit can put out in total: its schedule plus its activations."""

    unit: str = ""
    min_kw: int | None = None
    max_kw: int | None = None


class Special(Delivery, tag="special", kw_only=True):
    """Operator: activate an offer for grid reasons, for `kw` or else all that is left. It is paid as bid."""

    member: str
    offer: str
    kw: int | None = None


class Meter(Delivery, tag="meter", kw_only=True):
    """A reading. A later one for the same unit and time corrects it. The operator names the `member`."""

    member: str | None = None
    unit: str = ""
    produced_wh: int = 0
    consumed_wh: int = 0


class Reserve(Delivery, tag="reserve", kw_only=True):
    """Operator: a committed offer, which its owner cannot change, paid `capacity_cents` per MW and hour."""

    member: str
    offer: str
    direction: Direction
    price_cents: int
    kw: int
    capacity_cents: int = 0


class Right(Delivery, tag="right", kw_only=True):
    """Operator: the member may be `kw` long (up) or short (down) at `price_cents`.

    Its holder pays `capacity_cents` per MW and hour of `nominal_kw`. The name `right` is unique in a period.
    """

    member: str
    right: str
    direction: Direction
    price_cents: int
    kw: int
    nominal_kw: int = 0
    capacity_cents: int = 0


class PassRight(Delivery, tag="pass_right", kw_only=True):
    """Offer an own right to `member` for `amount_cents` a period. It passes once both have agreed.

    `kw` is the part to pass, if not all. What the operator takes is given back, and frees as much reserve.
    """

    right: str
    member: str
    amount_cents: int
    kw: int | None = None


class TakeRight(Delivery, tag="take_right", kw_only=True):
    """Agree to take a right, or `kw` of it, from `member` for `amount_cents` a period."""

    right: str
    member: str
    amount_cents: int
    kw: int | None = None


class Bilateral(Delivery, tag="bilateral", kw_only=True):
    """A contract outside the book. It counts once both sides have sent it, or the operator has.

    A `financial` one pays the difference to the day-ahead price, and moves no position. `withdraw` takes back
    an own proposal with these terms.
    """

    buyer: str
    seller: str
    kw: int
    price_cents: int
    financial: bool = False
    withdraw: bool = False


class Bid(Delivery, tag="bid", kw_only=True):
    """A sealed bid. Until the gate, the same `bid` in the same auction replaces it, and no kW withdraws it.

    A block may have `profile_kw` in place of `kw`: one figure for each equal part of its delivery.
    """

    auction: str
    bid: str
    side: Side
    price_cents: int
    kw: int = 0
    kind: Literal["step", "block"] = "step"
    profile_kw: list[int] | None = None
    min_ratio_ppm: int | None = None  # a block is accepted for at least so many millionths; by default, all
    parent: str = ""  # its ratio is at most that of the member's block of this name
    exclusive: str = ""  # the ratios of the member's blocks in this group sum to at most 1


class Dispatch(Struct, omit_defaults=True):
    """One clearing: of all the offers, or of one stage's. `flows_kw` is in the order of the links."""

    taken: list[tuple[str, str, int]]  # member, offer, kW
    prices_cents: dict[str, int]
    uncovered_kw: dict[str, int]
    flows_kw: list[int]
    stage: Stage | None = None


class Cleared(Command, tag="cleared", kw_only=True):
    """A solver's answer. It enters as a command, so a journal replays alike under any solver version."""

    start_ms: int
    round: int
    method: Literal["lp", "mip", "merit-order"] = "lp"
    dispatches: list[Dispatch] = field(default_factory=list)
    scheduled_kw: list[int] = field(default_factory=list)  # on each line, from the positions
    notes: list[str] = field(default_factory=list)
    scarce_areas: list[list[str]] = field(default_factory=list)  # if none, each uncovered zone stands alone


class AuctionSolved(Command, tag="auction_solved", kw_only=True):
    """A solver's answer, in the order of the bids, zones and borders. With none, all bids are rejected."""

    auction: str
    start_ms: int
    status: AuctionStatus = "optimal"
    taken: list[int] = field(default_factory=list)  # a step's kW, or a block's ratio in millionths
    profiles_kw: dict[int, list[int]] = field(default_factory=dict)  # by period, where `taken` does not tell
    prices_cents: list[list[int | None]] = field(default_factory=list)
    flows_kw: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


MEMBER_COMMANDS: tuple[type[Command], ...] = (
    Forecast,
    Offer,
    Unit,
    Meter,
    PassRight,
    TakeRight,
    Bilateral,
    Bid,
)
OPERATOR_COMMANDS: tuple[type[Command], ...] = (Price, Schedule, Need, Special, Reserve, Right)
INNER_COMMANDS: tuple[type[Command], ...] = (Cleared, AuctionSolved)
