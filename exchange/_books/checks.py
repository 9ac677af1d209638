"""What a command must pass before it may touch a book."""

from collections.abc import Iterable, Sequence
from typing import Final

from lastgate.exchange._books.book import Account
from lastgate.exchange._books.listing import Listing
from lastgate.exchange._books.matcher import Match
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.commands import Command, Order
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import LOT_KW, money, mw

MAX_LEGS: Final = 100


class Checks:
    def __init__(self, rules: Rules, clock: Clock, listing: Listing) -> None:
        self._price_limit_cents = rules.price_limit_cents
        self._max_kw = rules.intraday.max_kw
        self._self_trade = rules.intraday.self_trade == "allow"
        self._clock = clock
        self._listing = listing

    def price(self, price_cents: int) -> None:
        if abs(price_cents) > self._price_limit_cents:
            raise Refusal("bad_price", f"a price lies within plus and minus {money(self._price_limit_cents)}")

    def quantity(self, kw: int, what: str = "a quantity") -> None:
        if not 0 < kw <= self._max_kw or kw % LOT_KW:
            raise Refusal(
                "bad_quantity", f"{what} is a multiple of 0.1 MW, from 0.1 to {mw(self._max_kw)} MW"
            )

    def order(self, account: Account, order: Order) -> Contract:
        if order.id in account.orders:
            raise Refusal("duplicate_id", f"you already have an open order {order.id}")
        contract = self._listing.contract(order.contract)
        self._listing.check_trading(contract, order.zone)
        self.price(order.price_cents)
        self.quantity(order.kw)
        if order.peak_kw is not None:
            self.quantity(order.peak_kw, "an iceberg's peak")
            if contract.is_block:
                raise Refusal("bad_quantity", "a block trades only whole, so it cannot be an iceberg")
        if step_cents := order.peak_step_cents:
            self.price(step_cents)
            if order.peak_kw is None:
                raise Refusal("bad_quantity", "a price step needs a peak")
            if (step_cents < 0) == (order.side == "sell"):
                raise Refusal("bad_price", "an iceberg's step is at least 0 for a sell, at most 0 for a buy")
        if order.expires_ms is not None and order.expires_ms <= self._clock.now_ms:
            raise Refusal("bad_time", "the order expires before it arrives")
        return contract

    def legs(self, legs: Sequence[Command]) -> None:
        if not 0 < len(legs) <= MAX_LEGS:
            raise Refusal("bad_quantity", f"a command has 1 to {MAX_LEGS} legs, not {len(legs)}")
        ids = [leg.id for leg in legs if leg.id]
        if len(set(ids)) < len(ids):
            raise Refusal("duplicate_id", "two legs have the same id")

    def self_trade(self, account: Account, matches: Iterable[Match]) -> None:
        if not self._self_trade:
            for match in matches:
                if match.resting.account is account:
                    raise Refusal("self_trade", f"it would trade with your own order {match.resting.id}")
