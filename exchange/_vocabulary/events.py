"""What the exchange says: private events to one member, and the operator's feed, which has names.

The sequencer numbers both. They are the wire's JSON, so a field keeps its name and meaning.
"""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from lastgate.exchange._vocabulary.commands import Side
from lastgate.exchange._vocabulary.rules import Member, Rules

OrderState = Literal["open", "hibernated", "filled", "cancelled", "expired", "killed"]


class _Numbered(Struct, kw_only=True, gc=False):
    seq: int = -1  # until the sequencer numbers it


class Private(_Numbered):
    member: str


class Accepted(Private, tag="accepted", omit_defaults=True):
    """The command took effect. One that acts on an order also gives the order, as it stood before trading."""

    id: str
    number: int | None = None
    order: str | None = None
    zone: str | None = None
    contract: str | None = None
    side: Side | None = None
    price_cents: int | None = None
    kw: int | None = None
    state: OrderState | None = None


class Rejected(Private, tag="rejected"):
    """The command changed nothing. With `seq` 0 it was not stored either, and may be sent again."""

    id: str
    reason: str
    message: str


class Fill(Private, tag="trade"):
    """The member's side of a trade. `order` is the id of its order or hit."""

    time_ms: int
    trade: int
    order: str
    zone: str
    contract: str
    side: Side
    price_cents: int
    kw: int
    left_kw: int
    self_trade: bool


class FillCancelled(Private, tag="trade_cancelled"):
    """The operator undid a trade. The order is not restored."""

    trade: int
    order: str
    zone: str
    contract: str
    side: Side
    price_cents: int
    kw: int


class OrderChanged(Private, tag="order_changed"):
    """An order changed in a way that no `accepted` or `trade` tells."""

    number: int
    order: str
    zone: str
    contract: str
    side: Side
    price_cents: int
    kw: int
    state: OrderState


class Feed(_Numbered):
    time_ms: int


class Opened(Feed, tag="opened"):
    """The first event of every feed."""

    rules: Rules


class Admitted(Feed, tag="admitted"):
    """A member joined after the market opened, got new limits, or (with `is_bot`) first acted for itself."""

    member: str
    settings: Member
    is_bot: bool = False


class Refused(Feed, tag="refused"):
    """A command was rejected."""

    member: str
    id: str
    reason: str
    message: str
    by_bot: bool = False  # as against a row of the market's folder


class Trade(Feed, tag="trade"):
    """One match of two orders. `flows` has (from, to, kW) for each border that it uses."""

    number: int
    contract: str
    start_ms: int
    end_ms: int
    price_cents: int
    kw: int
    buyer: str
    buyer_zone: str
    buy_order: str
    seller: str
    seller_zone: str
    sell_order: str
    flows: tuple[tuple[str, str, int], ...] = ()
    buyer_is_bot: bool = False  # as against a row of the market's folder
    seller_is_bot: bool = False
    # The best bid and ask left in the buyer's zone: on a command's last trade there, once there are bots.
    spread: tuple[int | None, int | None] | UnsetType = UNSET


class Displaced(Feed, tag="displaced"):
    """Recorded volume that did not trade, because of the bot `member`."""

    member: str
    zone: str
    start_ms: int
    end_ms: int
    kw: int


class TradeCancelled(Feed, tag="trade_cancelled"):
    """The operator undid a trade."""

    trade: Trade


class CapacityOffered(Feed, tag="capacity"):
    """The total offered in one direction. It replaces what was offered for that span."""

    from_zone: str = field(name="from")
    to_zone: str = field(name="to")
    start_ms: int
    end_ms: int
    kw: int


class Halted(Feed, tag="halted"):
    """A zone, or its border with `to`, was halted or (with `halted` false) resumed."""

    zone: str
    to_zone: str | None = field(name="to")
    halted: bool


class Outbox:
    """Where events wait for whoever drives the engine. The lists are emptied in place, never replaced."""

    __slots__ = ("feed", "private")

    def __init__(self) -> None:
        self.private: list[Private] = []
        self.feed: list[Feed] = []


PRIVATE_EVENTS: tuple[type[Private], ...] = (Accepted, Rejected, Fill, FillCancelled, OrderChanged)
FEED_EVENTS: tuple[type[Feed], ...] = (
    Opened,
    Admitted,
    Refused,
    Trade,
    TradeCancelled,
    CapacityOffered,
    Halted,
    Displaced,
)
