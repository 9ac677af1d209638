"""All that the feed has said about one period so far."""

from collections.abc import Iterable
from typing import TypeVar

from msgspec.structs import replace

from lastgate.clearing._events import (
    Activation,
    AuctionFlow,
    Awarded,
    Balanced,
    BilateralAgreed,
    Delivered,
    Flow,
    Forecasted,
    Frozen,
    ListedOffer,
    Metered,
    Priced,
    Reserved,
    RightGranted,
    RightPassed,
    Scheduled,
    Spanning,
    ZoneBalance,
)
from lastgate.clearing._portfolio import make_way
from lastgate.clearing._settlement.account import Account
from lastgate.clearing._settlement.daily_fees import DailyFee
from lastgate.clearing._settlement.energy import area
from lastgate.clearing._settlement.prices import Prices, mean_cents
from lastgate.clearing._settlement.trading import Trading
from lastgate.exchange._vocabulary.events import CapacityOffered, Feed
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS

_K = TypeVar("_K")


class Period:
    def __init__(self, rules: Rules, start_ms: int, contracts: Iterable[Trading]) -> None:
        self.start_ms = start_ms
        self.end_ms = start_ms + rules.period_minutes * MINUTE_MS
        self.delivered = False
        self.contracts = list(contracts)
        self.accounts: dict[tuple[str, str], Account] = {}  # by zone and member
        self.capacities: dict[tuple[str, str], Profile] = {}
        self.offers: list[ListedOffer] = []
        self.offer_units: dict[tuple[str, str], str] = {}
        self.rounds: list[Balanced] = []
        self.balances: dict[str, ZoneBalance] = {}
        self.flows: list[Flow] = []
        self.auction_flows: list[AuctionFlow] = []
        self.grants: dict[str, RightGranted] = {}  # whole, by the name of the right
        self.daily_fees: dict[str, int] = {}  # cents by member
        self._cleared_cents: dict[str, int] = {}
        self._day_ahead: dict[str, Profile] = {}
        self._published: dict[str, Profile] = {}
        self._long: dict[str, Profile] = {}
        self._short: dict[str, Profile] = {}
        self._prices: dict[str, Prices] | None = None
        self._providers: dict[tuple[str, str], Account] = {}  # by member and reserve offer
        for trading in self.contracts:
            self._add_trading(trading)

    @property
    def prices(self) -> dict[str, Prices]:
        """By zone, for those that have a day-ahead price."""
        if self._prices is None:
            self._prices = {
                zone: Prices.of(
                    profile,
                    self._published.get(zone),
                    self._cleared_cents.get(zone),
                    self._long.get(zone),
                    self._short.get(zone),
                )
                for zone, profile in self._day_ahead.items()
            }
        return self._prices

    def paid_cents(self, activation: Activation) -> int:
        """A published price replaces the cleared one here too, but no offer gets less than it asked."""
        zone, cents = activation.zone, activation.marginal_cents
        if zone in self._published and cents is not None and cents == self._cleared_cents.get(zone):
            better = max if activation.direction == "up" else min
            return better(self.prices[zone].balancing_cents, activation.offer_price_cents)
        return activation.price_cents

    def day_ahead_area(self, zone: str, start_ms: int, end_ms: int) -> int:
        """Cents times milliseconds over part of the period. Time with no price has the period's mean."""
        mean = self.prices[zone].day_ahead_cents
        departures = ((a, b, cents - mean) for a, b, cents in self._day_ahead[zone].steps)
        return mean * (end_ms - start_ms) + area(departures, start_ms, end_ms)

    def overlap_ms(self, trading: Trading | Spanning) -> int:
        return min(trading.end_ms, self.end_ms) - max(trading.start_ms, self.start_ms)

    def account(self, zone: str, member: str) -> Account:
        account = self.accounts.get((zone, member))
        if account is None:
            account = self.accounts[zone, member] = Account(zone, member, self.start_ms, self.end_ms)
        return account

    def apply(self, event: Feed) -> None:
        match event:
            case Metered():
                account = self.account(event.zone, event.member)
                if not account.battery:
                    self._set(account.read, event.unit, event, len(account.readings))
                    account.readings.append(event)
                if len(account.read) > 1:
                    make_way(account.read, event.unit, event.start_ms, event.end_ms)
            case Scheduled():
                account = self.account(event.zone, event.member)
                self._set(account.schedules, event.unit, event, event.sold_kw - event.bought_kw)
            case Forecasted():
                account = self.account(event.zone, event.member)
                self._set(account.production, event.unit, event, event.production_kw)
                self._set(account.consumption, event.unit, event, event.consumption_kw)
                if len(account.production) > 1:
                    for figures in account.production, account.consumption:
                        make_way(figures, event.unit, event.start_ms, event.end_ms)
            case Priced():
                self._price(event)
            case CapacityOffered():
                self._set(self.capacities, (event.from_zone, event.to_zone), event, event.kw)
            case Reserved():
                self._reserve(event)
            case RightGranted():
                self._grant(event)
            case RightPassed():
                self._pass(event)
            case BilateralAgreed():
                self._bilateral(event)
            case Awarded():
                self._award(event)
            case AuctionFlow():
                self.auction_flows.append(event)
            case DailyFee():
                self.daily_fees[event.member] = event.cents
            case Frozen():
                self.offers = event.offers
                self.offer_units = {(o.member, o.offer): o.unit for o in event.offers if o.unit}
            case Balanced():
                self._balance(event)
            case Delivered():
                self.delivered = True

    def _add_trading(self, trading: Trading) -> None:
        overlap_ms = self.overlap_ms(trading)
        # A trade is rounded once, so all its money is booked in the period in which its delivery starts.
        booked_here = trading.start_ms >= self.start_ms
        for zone, members in trading.dealings.items():
            for member, dealings in members.items():
                account = self.account(zone, member)
                kw = dealings.sold_kw - dealings.bought_kw
                account.trades.append((trading.start_ms, trading.end_ms, kw))
                account.intraday_kw_ms += kw * overlap_ms
                account.traded_kw_ms += (dealings.sold_kw + dealings.bought_kw) * overlap_ms
                if booked_here:
                    account.intraday_cents += dealings.cents

    def _award(self, award: Awarded) -> None:
        account = self.account(award.zone, award.member)
        account.awards.append(award)
        account.trades.append((award.start_ms, award.end_ms, award.sold_kw - award.bought_kw))
        account.traded_kw_ms += (award.sold_kw + award.bought_kw) * self.overlap_ms(award)

    def _set(
        self, profiles: dict[_K, Profile], key: _K, event: Spanning | CapacityOffered, value: int
    ) -> None:
        step = max(event.start_ms, self.start_ms), min(event.end_ms, self.end_ms), value
        if key not in profiles:
            profiles[key] = Profile([step])
        elif profiles[key].steps[-1][1] <= step[0]:  # fine readings come in order, and replace nothing
            profiles[key].steps.append(step)
        else:
            profiles[key].set(*step)

    def _price(self, event: Priced) -> None:
        self._prices = None
        for profiles, cents in (
            (self._day_ahead, event.day_ahead_cents),
            (self._published, event.balancing_cents),
            (self._long, event.long_cents),
            (self._short, event.short_cents),
        ):
            if cents is not None:
                self._set(profiles, event.zone, event, cents)

    def _day_ahead_cents(self, zone: str) -> int | None:
        return mean_cents(self._day_ahead[zone]) if zone in self._day_ahead else None

    def _reserve(self, event: Reserved) -> None:
        """As in the list of offers, it replaces the time that it covers, or all if its terms differ."""
        start_ms, end_ms = max(event.start_ms, self.start_ms), min(event.end_ms, self.end_ms)
        earlier = self._providers.pop((event.member, event.offer), None)
        parts = [
            replace(old, start_ms=a, end_ms=b)
            for old in (earlier.reserves.pop(event.offer) if earlier else ())
            if not event.kw or (old.zone, old.direction) == (event.zone, event.direction)
            for a, b in ((old.start_ms, min(old.end_ms, start_ms)), (max(old.start_ms, end_ms), old.end_ms))
            if a < b
        ]
        if event.kw:
            parts.append(replace(event, start_ms=start_ms, end_ms=end_ms))
        if parts:
            account = self._providers[event.member, event.offer] = self.account(parts[0].zone, event.member)
            account.reserves[event.offer] = parts

    def _grant(self, event: RightGranted) -> None:
        if self.grants.pop(event.right, None):
            for account in self.accounts.values():
                account.rights.pop(event.right, None)
        if event.kw:
            self.grants[event.right] = self.account(event.zone, event.member).rights[event.right] = event

    def _pass(self, event: RightPassed) -> None:
        seller, name = self.account(event.zone, event.seller), event.right
        held = seller.rights[name]
        kw = event.kw or held.kw
        if kw < held.kw:
            seller.rights[name] = replace(held, kw=held.kw - kw)
        else:
            del seller.rights[name]
        seller.passes.append(replace(event, kw=kw) if event.frees else event)
        if not event.frees:
            buyer = self.account(event.zone, event.buyer)
            buyer.rights[name] = replace(held, kw=kw + (buyer.rights[name].kw if name in buyer.rights else 0))
            buyer.passes.append(seller.passes[-1])

    def _bilateral(self, event: BilateralAgreed) -> None:
        for member, kw in (event.seller, event.kw), (event.buyer, -event.kw):
            account = self.account(event.zone, member)
            account.bilaterals.append(event)
            if not event.financial:
                account.trades.append((event.start_ms, event.end_ms, kw))
                account.bilateral_kw_ms += kw * self.overlap_ms(event)

    def _balance(self, event: Balanced) -> None:
        self._prices = None
        # A zone that balancing left alone follows its day-ahead price, should that be corrected.
        self._cleared_cents = {
            each.zone: each.price_cents
            for each in event.zones
            if each.set_by
            or each.up_kw
            or each.down_kw
            or each.price_cents != self._day_ahead_cents(each.zone)
        }
        self.rounds.append(event)
        self.balances = {balance.zone: balance for balance in event.zones}
        self.flows = event.flows
        for activation in event.activations:
            self.account(activation.zone, activation.member).activations.append(activation)
