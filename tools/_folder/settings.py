"""market.toml as it is written: in MW, currency and hours. A key here is public, and keeps its name."""

from datetime import time
from decimal import Decimal
from typing import Annotated, Any, Final, Literal

from msgspec import Meta, Struct, field

from lastgate.exchange._vocabulary.rules import (
    AuctionRules,
    BalancingRules,
    IntradayRules,
    RecordedRules,
    Rules,
    SettlementRule,
    SettlementRules,
)
from lastgate.gateway._shared.wire import Limits
from lastgate.tools._reading.style import DateOrder, DecimalMark

FORMAT: Final = 2
GateMinutes = Annotated[int, Meta(ge=0, le=24 * 60)]

_RULES: Final = Rules(zones={})
_AUCTION: Final = AuctionRules("")
_INTRADAY: Final = IntradayRules()
_RECORDED: Final = RecordedRules()
_BALANCING: Final = BalancingRules()
_SETTLEMENT: Final = SettlementRules()


class Intraday(Struct, frozen=True):
    matching: Literal["continuous", "hit"] = _INTRADAY.matching
    products: tuple[Literal[60, 30, 15], ...] = (60, 30, 15)
    opens: Any = time(*divmod(_INTRADAY.opens_minute, 60))  # text, or TOML's own time of day
    max_block_hours: Annotated[int, Meta(ge=0, le=7 * 24)] = _INTRADAY.max_block_hours
    max_mw: Decimal = Decimal(_INTRADAY.max_kw) / 1000
    self_trade: Literal["allow", "reject"] = _INTRADAY.self_trade
    day_ahead_shows: Any = time(*divmod(_INTRADAY.day_ahead_minute, 60))


class Recorded(Struct, frozen=True):
    book: bool = False
    trades: bool = False
    spread: Decimal = Decimal(_RECORDED.spread_cents) / 100
    share: Decimal = Decimal(_RECORDED.share_ppm) / 1_000_000
    lasts_seconds: Decimal = Decimal(_RECORDED.lasts_ms) / 1000


class Balancing(Struct, frozen=True):
    gate_minutes: GateMinutes = _BALANCING.gate_minutes
    offer_bounds: Literal["day-ahead", "none"] = _BALANCING.offer_bounds
    payment: Literal["marginal", "pay-as-bid"] = _BALANCING.payment
    scarcity_price: Decimal | None = None
    time_limit_seconds: Decimal = Decimal(_BALANCING.time_limit_ms) / 1000
    stages: bool = _BALANCING.stages
    quantity_price: Literal["day-ahead", "system"] = _BALANCING.quantity_price
    publish: Literal["cleared", "delivered"] = _BALANCING.publish


class Fees(Struct, frozen=True):
    """One that is left out is zero for the market, and the market's for a member."""

    traded: Decimal | None = None
    metered: Decimal | None = None
    imbalance: Decimal | None = None
    daily: Decimal | None = None


class Settlement(Struct, frozen=True):
    rule: SettlementRule = _SETTLEMENT.rule
    final_after_hours: Annotated[int, Meta(ge=0, le=100_000)] = _SETTLEMENT.final_after_hours
    fees: Fees = Fees()
    recover_costs: bool = _SETTLEMENT.recover_costs


class Auction(Struct, frozen=True):
    name: str
    kind: Literal["day-ahead", "intraday"] = _AUCTION.kind
    gate: Any = None
    days_before: Annotated[int, Meta(ge=0, le=7)] | None = None
    covers: Any = None
    minutes_before: GateMinutes | None = None
    pause_minutes: GateMinutes = _AUCTION.pause_minutes
    min_price: Decimal | None = None
    max_price: Decimal | None = None
    time_limit_seconds: Decimal = Decimal(_AUCTION.time_limit_ms) / 1000


class Zone(Struct, frozen=True):
    gate_minutes: GateMinutes = 60


class Border(Struct, frozen=True):
    zones: tuple[str, str]
    gate_minutes: GateMinutes = 60
    ramp_mw: Decimal | None = None


class Battery(Struct, frozen=True):
    mw: Decimal
    mwh: Decimal
    efficiency: Decimal = Decimal(1)
    start_mwh: Decimal = Decimal(0)


class Member(Struct, frozen=True):
    physical: bool = True
    micro: bool = False
    login: str | None = None
    max_order_mw: Decimal | None = None
    max_position_mw: Decimal | None = None
    credit: Decimal | None = None
    balance_responsible: str | None = None
    fees: Fees = Fees()
    battery: Battery | None = None


class Files(Struct, frozen=True):
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None


class Settings(Struct, frozen=True):
    format: Annotated[int, Meta(ge=1)] = FORMAT
    simulated: bool = _RULES.simulated
    timezone: str = _RULES.timezone
    currency: str = _RULES.currency
    period_minutes: Literal[15, 30, 60] = 60
    price_limit: Decimal = Decimal(_RULES.price_limit_cents) / 100
    intraday: Intraday = Intraday()
    recorded: Recorded = Recorded()
    balancing: Balancing = Balancing()
    settlement: Settlement = Settlement()
    zones: dict[str, Zone] = field(default_factory=dict)
    borders: tuple[Border, ...] = ()
    auctions: tuple[Auction, ...] = ()
    members: dict[str, Member] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)
    files: Files = Files()
