"""All that the viewer knows of a market at one moment."""

from collections import deque
from copy import copy, deepcopy
from typing import Any, Final

from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.gateway._member.session import Account, Mirror
from lastgate.gateway._shared.wire import Contracts, PublicTrade, Ticker

_TRADES_A_CONTRACT: Final = 5000


class Market:
    """The mirror keeps a zone's latest trades. A chart needs a contract's own, however busy the rest are."""

    def __init__(self, mirror: Mirror, account: Account | None = None, is_recorded: bool = False) -> None:
        self.mirror = mirror
        self.account = account
        self.is_recorded = is_recorded
        self.history: dict[tuple[str, str], deque[PublicTrade]] = {}  # by (zone, contract)

    def hear(self, message: object) -> None:
        """Take note of a message that the mirror already has."""
        if isinstance(message, Ticker):
            self._note(message)
        elif isinstance(message, Contracts) and message.opened:
            old_ms, span = self.mirror.status.time_ms - DAY_MS, self.mirror.calendar.span
            self.history = {key: trades for key, trades in self.history.items() if span(key[1])[1] > old_ms}

    def day_ahead_cents(self, zone: str, start_ms: int) -> int | None:
        for price in reversed(self.mirror.prices[zone]):
            if price.kind == "day_ahead" and price.start_ms <= start_ms < price.end_ms:
                return price.price_cents
        return None

    def last_cents(self, zone: str, contract: str) -> int | None:
        statistics = self.mirror.statistics[zone].get(contract)
        return statistics.last_cents if statistics else None

    @property
    def can_trade(self) -> bool:
        return self.account is not None and not self.is_recorded

    @property
    def matching(self) -> str:
        rules = self.mirror.rules
        if rules.recorded.trades or rules.recorded.book:
            return "simulated book" if rules.recorded.trades else "recorded book"
        return "continuous" if rules.matches_orders else "hit-to-accept"

    def copy(self) -> "Market":
        twin = Market(Mirror(), is_recorded=self.is_recorded)
        vars(twin.mirror).update(_copied(vars(self.mirror)))
        twin.account = deepcopy(self.account, {id(self.mirror): twin.mirror})
        twin.history = _copied(self.history)
        return twin

    def _note(self, ticker: Ticker) -> None:
        for trade in ticker.trades:
            key = ticker.zone, trade.contract
            trades = self.history.get(key) or self.history.setdefault(key, deque(maxlen=_TRADES_A_CONTRACT))
            if not trades or trade.number > trades[-1].number:  # a snapshot repeats what is known
                trades.append(trade)
        for entry in ticker.statistics if ticker.cancelled else ():
            key = ticker.zone, entry.contract
            kept = (trade for trade in self.history.get(key, ()) if trade.number not in ticker.cancelled)
            self.history[key] = deque(kept, _TRADES_A_CONTRACT)


def _copied(value: Any) -> Any:
    """New containers around the same messages, which nothing changes."""
    if not isinstance(value, dict | list | set | deque):
        return value
    twin = copy(value)
    if isinstance(twin, dict):
        twin.update({key: _copied(item) for key, item in twin.items()})
    return twin
