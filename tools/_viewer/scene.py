"""What is being looked at: a zone and one of its contracts.

Until the user chooses, the choice follows the action: the contract nearest its gate that has orders, or
in a recording of a member, the one in which it last traded.
"""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Final

from lastgate.exchange._vocabulary.events import Fill, OrderChanged
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS
from lastgate.gateway._shared.wire import Listed
from lastgate.tools._viewer.sources.market_state import Market

_DWELL_S: Final = 1.5  # long enough to read a book
_ACTIVE: Final = "active"


class Scene:
    def __init__(self, market: Market) -> None:
        self.now_ms = 0
        self.zone = _home_zone(market)
        self.contract: Listed | None = None
        self.listed: list[Listed] = []  # the zone's open contracts that pass the filter
        self.is_following = True
        self.filter = "all" if market.can_trade else _ACTIVE
        self._followed_s = float("-inf")
        self.span = lru_cache(maxsize=4096)(market.mirror.calendar.span)
        self._take(market)

    @property
    def has_trading(self) -> bool:
        return any(self._activity(zone) > (0, 0) for zone in self.rules.zones)

    def update(self, market: Market, now_ms: int, now_s: float) -> None:
        self._take(market)
        self.now_ms = now_ms
        has_closed = self.contract is None or self.contract.contract not in self.mirror.contracts[self.zone]
        if self.is_following and (has_closed or now_s - self._followed_s >= _DWELL_S):
            self._follow()
            self._followed_s = now_s
        self._list()

    def choose(self, contract: Listed) -> None:
        self.contract, self.is_following = contract, False

    def choose_zone(self, zone: str) -> None:
        self.zone, self.is_following = zone, False
        self._list()

    def turn_zone(self, by: int) -> None:
        zones = list(self.rules.zones)
        self.choose_zone(zones[(zones.index(self.zone) + by) % len(zones)])

    def turn_filter(self) -> None:
        products = sorted(self.rules.intraday.products, reverse=True)
        filters = [_ACTIVE, "all", *(f"{minutes} min" for minutes in products), "blocks"]
        self.filter = filters[(filters.index(self.filter) + 1) % len(filters)]
        self._list()

    def follow(self) -> None:
        self.is_following, self._followed_s = True, float("-inf")

    def _take(self, market: Market) -> None:
        self.market, self.mirror = market, market.mirror
        self.rules, self.calendar = market.mirror.rules, market.mirror.calendar

    def _follow(self) -> None:
        if own := next(self._own_contracts(), None):
            self.zone, self.contract = own
            return
        if not self.market.can_trade and self._activity(self.zone) == (0, 0):
            self.zone = max([self.zone, *self.rules.zones], key=self._activity)
        books, traded = self.mirror.books[self.zone], self.mirror.statistics[self.zone]
        self.contract = min(
            self._filtered(),
            key=lambda c: (c.contract not in books, c.contract not in traded and c.contract not in books),
            default=None,
        )

    def _own_contracts(self) -> Iterator[tuple[str, Listed]]:
        """The open ones in which a recording's member has traded or has orders, latest first."""
        if (account := self.market.account) and self.market.is_recorded:
            own: list[Fill | OrderChanged] = [*account.orders.values(), *account.fills]
            for each in reversed(own):
                if listed := self.mirror.contracts[each.zone].get(each.contract):
                    yield each.zone, listed

    def _activity(self, zone: str) -> tuple[int, int]:
        return sum(map(len, self.mirror.books[zone].values())), len(self.mirror.trades[zone])

    def _list(self) -> None:
        """Keep the contract if it is still listed, or else take the next in delivery."""
        self.listed, old = self._filtered(), self.contract
        same = (c for c in self.listed if old and c.contract == old.contract)
        later = (c for c in self.listed if not old or c.start_ms >= old.start_ms)
        self.contract = next(same, None) or next(later, self.listed[-1] if self.listed else None)

    def _filtered(self) -> list[Listed]:
        contracts = list(self.mirror.contracts[self.zone].values())
        if self.filter != _ACTIVE:
            return [c for c in contracts if self.filter in ("all", _product(c))]
        books, traded = self.mirror.books[self.zone], self.mirror.statistics[self.zone]
        active = {*books, *traded}
        if active.isdisjoint(self.mirror.contracts[self.zone]):
            return contracts
        if self.contract and not self.is_following:
            active.add(self.contract.contract)
        return [c for c in contracts if c.contract in active]


def _home_zone(market: Market) -> str:
    """Where a member has most to do, or else the first."""
    zones: Counter[str] = Counter()
    if account := market.account:
        zones.update(order.zone for order in account.orders.values())
        zones.update(zone for zone, _ in (*account.positions, *account.schedules))
    return max(market.mirror.rules.zones, key=zones.__getitem__)


def _product(contract: Listed) -> str:
    length_ms = contract.end_ms - contract.start_ms
    return "blocks" if length_ms > HOUR_MS else f"{length_ms // MINUTE_MS} min"
