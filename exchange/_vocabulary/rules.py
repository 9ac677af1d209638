"""The rules of one market, in the engine's units. A journal stores them, so a field keeps its name."""

from typing import Final, Literal

from msgspec import Struct, field

OPERATOR: Final = "operator"
SIMULATED: Final = "simulated"  # the member whose quotes stand in for the book of a list of trades
FORMAT: Final = 2  # of the journal, and so of the engine's behaviour: commands replay as they first ran

SettlementRule = Literal["two-price", "one-price", "nordic", "real-time"]


class IntradayRules(Struct, frozen=True):
    matching: Literal["continuous", "hit"] = "continuous"
    products: tuple[int, ...] = (60, 30, 15)
    opens_minute: int = 15 * 60  # by the local clock, the day before delivery starts
    max_block_hours: int = 24
    max_kw: int = 999_000
    self_trade: Literal["allow", "reject"] = "allow"
    day_ahead_minute: int = 13 * 60  # when that day's prices and schedules show, if its contracts are open


class RecordedRules(Struct, frozen=True):
    """What kinds of record the folder's rows were imported from, and the quotes that a print leaves."""

    book: bool = False
    trades: bool = False
    spread_cents: int = 200
    share_ppm: int = 500_000
    lasts_ms: int = 300_000


class BalancingRules(Struct, frozen=True):
    gate_minutes: int = 45
    offer_bounds: Literal["day-ahead", "none"] = "day-ahead"
    payment: Literal["marginal", "pay-as-bid"] = "marginal"
    scarcity_cents: int | None = None
    time_limit_ms: int = 10_000
    stages: bool = False
    publish: Literal["cleared", "delivered"] = "cleared"  # when a period's result becomes public
    quantity_price: Literal["day-ahead", "system"] = "day-ahead"  # what the second stage is paid


class Fees(Struct, frozen=True):
    """The rates are per MWh, in millionths of the currency: real ones are finer than a cent."""

    traded_micros: int = 0
    metered_micros: int = 0
    imbalance_micros: int = 0
    daily_cents: int = 0


class SettlementRules(Struct, frozen=True):
    rule: SettlementRule = "two-price"
    final_after_hours: int = 13 * 24  # from the end of delivery
    fees: Fees = Fees()
    recover_costs: bool = False


class AuctionRules(Struct, frozen=True):
    """Held for every delivery day, by the local clock; or, with `minutes_before`, for every hour."""

    name: str
    kind: Literal["day-ahead", "intraday"] = "intraday"
    gate_minute: int = 12 * 60
    days_before: int = 1
    covers_minute: int = 0  # it runs from then to the end of the delivery day
    minutes_before: int | None = None
    pause_minutes: int = 0  # on either side of the gate, its contracts do not trade across borders
    min_cents: int | None = None  # None: the market's price limit
    max_cents: int | None = None
    time_limit_ms: int = 60_000


class Zone(Struct, frozen=True):
    gate_minutes: int = 60


class Border(Struct, frozen=True):
    zones: tuple[str, str]
    gate_minutes: int = 60
    ramp_kw: int | None = None


class Line(Struct, frozen=True):
    from_zone: str
    to_zone: str
    susceptance: float
    limit_kw: int | None  # None: no limit


class Battery(Struct, frozen=True):
    kw: int
    wh: int
    efficiency_ppm: int = 1_000_000  # the share that it stores of what it takes
    start_wh: int = 0


class Member(Struct, frozen=True):
    physical: bool = True
    micro: bool = False  # a micro generator, which is never charged for imbalance
    login: str | None = None
    max_order_kw: int | None = None
    max_position_kw: int | None = None
    credit_cents: int | None = None
    battery: Battery | None = None
    balance_responsible: str | None = None  # the party that is settled for its imbalances
    fees: Fees | None = None  # in place of the market's


class Rules(Struct, frozen=True):
    zones: dict[str, Zone]  # in the order declared
    timezone: str = "Europe/Copenhagen"
    currency: str = "EUR"
    period_minutes: int = 60
    price_limit_cents: int = 999_900
    intraday: IntradayRules = IntradayRules()
    balancing: BalancingRules = BalancingRules()
    settlement: SettlementRules = SettlementRules()
    borders: tuple[Border, ...] = ()
    lines: tuple[Line, ...] = ()
    members: dict[str, Member] = field(default_factory=dict)  # a member with no entry has the defaults
    first_format: int = FORMAT  # the one that the market opened under; `Clock.format` is the one in force
    recorded: RecordedRules = RecordedRules()
    auctions: tuple[AuctionRules, ...] = ()
    simulated: bool = False  # the folder's rows are made up, which every run says

    def price_limits_cents(self, auction: AuctionRules) -> tuple[int, int]:
        return (
            -self.price_limit_cents if auction.min_cents is None else auction.min_cents,
            self.price_limit_cents if auction.max_cents is None else auction.max_cents,
        )

    @property
    def matches_orders(self) -> bool:
        """Whether a member's order trades with those that it crosses. In an imported day it always does."""
        return self.intraday.matching == "continuous" or self.recorded.book or self.recorded.trades
