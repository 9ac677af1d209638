"""What each bot earned: bots.csv, and the quarter-hours behind it in bot_positions.csv."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final, Literal, get_args

from msgspec import Struct, field, json

from lastgate.clearing._events import BidsCleared, Delivered
from lastgate.clearing._settlement import Basis, Settled, StatementRow, to_wh
from lastgate.exchange._vocabulary.events import Admitted, Displaced, Feed, Refused, Trade, TradeCancelled
from lastgate.exchange._vocabulary.rules import Battery, Rules
from lastgate.exchange._vocabulary.units import QUARTER_MS, money
from lastgate.tools._results.cells import mwh, name, optional_price, row, time

POSITIONS_HEADER: Final = "start,end,zone,member,agreed_mwh,delivered_mwh,open_mwh,price,valued_at,stored_mwh"


class Open(Struct):
    """One bot's share of a period, or of all periods."""

    cents: int = 0
    wh: dict[Basis, int] = field(default_factory=dict)
    self_metered_wh: int = 0
    stored_wh: int | None = None

    def add(self, later: "Open") -> None:
        self.cents += later.cents
        self.self_metered_wh += later.self_metered_wh
        self.stored_wh = self.stored_wh if later.stored_wh is None else later.stored_wh
        for basis, wh in later.wh.items():
            self.wh[basis] = self.wh.get(basis, 0) + wh


class Activity(Struct):
    fills: int = 0  # accepted bids among them
    bids: int = 0
    traded_kw_ms: int = 0
    displaced_kw_ms: int = 0
    refusals: Counter[str] = field(default_factory=Counter)  # by reason
    messages: dict[str, str] = field(default_factory=dict)  # each reason's first


class Earnings(Struct):
    statement: StatementRow
    open: Open
    activity: Activity
    battery: Battery | None
    status: Literal["final", "preliminary", "partial"]
    is_shared: bool  # the folder's own rows trade under its name too

    @property
    def member(self) -> str:
        return self.statement.member

    @property
    def result_cents(self) -> int:
        return self.statement.total + self.open.cents

    @property
    def open_wh(self) -> int:
        return sum(self.open.wh.values())

    @property
    def stored_wh(self) -> int | None:
        if self.open.stored_wh is None and self.battery:
            return self.battery.start_wh
        return self.open.stored_wh


class Activities:
    """Counts what the bots do, as the feed tells it."""

    def __init__(self) -> None:
        self.of: dict[str, Activity] = {}
        self.recorded_traders: set[str] = set()  # the members for whom the folder's own rows have traded
        self.has_recorded_trades = False

    def take(self, events: Iterable[Feed]) -> None:
        for event in events:
            if type(event) is Trade:
                if event.buyer_is_bot or event.seller_is_bot:
                    self._count(event, 1)
                else:
                    self.recorded_traders.update((event.buyer, event.seller))
                    self.has_recorded_trades = True
            elif type(event) is Refused:
                if event.by_bot and (activity := self.of.get(event.member)):
                    activity.refusals[event.reason] += 1
                    activity.messages.setdefault(event.reason, event.message)
            elif type(event) is Displaced:
                if activity := self.of.get(event.member):
                    activity.displaced_kw_ms += event.kw * (event.end_ms - event.start_ms)
            elif type(event) is Delivered:
                self.take(event.displaced)
            elif type(event) is TradeCancelled:
                self._count(event.trade, -1)
            elif type(event) is BidsCleared:
                if activity := self.of.get(event.member):
                    activity.bids += len(event.bids)
                    activity.fills += sum(bid.wh > 0 for bid in event.bids)
                    activity.traded_kw_ms += 3600 * sum(bid.wh for bid in event.bids)
            elif type(event) is Admitted and event.is_bot:
                self.of.setdefault(event.member, Activity())

    def _count(self, trade: Trade, times: int) -> None:
        for member, is_bot in (trade.buyer, trade.buyer_is_bot), (trade.seller, trade.seller_is_bot):
            if not is_bot:
                self.recorded_traders.add(member)
            elif activity := self.of.get(member):
                activity.fills += times
                activity.traded_kw_ms += times * trade.kw * (trade.end_ms - trade.start_ms)


def open_part(settled: Settled) -> bytes:
    """What `open_by_member` needs of one period."""
    shares: defaultdict[str, Open] = defaultdict(Open)
    for holding in settled.holdings:
        share = shares[holding.member]
        share.add(Open(holding.open_cents, {}, holding.self_metered_wh, holding.quarters[-1].stored_wh))
        for quarter in holding.quarters:
            if quarter.basis:
                share.add(Open(wh={quarter.basis: abs(quarter.open_wh)}))
    return json.encode(shares) if shares else b""


def open_by_member(parts: Iterable[bytes]) -> defaultdict[str, Open]:
    totals: defaultdict[str, Open] = defaultdict(Open)
    for part in parts:
        for member, share in json.decode(part, type=dict[str, Open]).items():
            totals[member].add(share)
    return totals


def position_rows(settled: Settled, rules: Rules) -> Iterator[str]:
    for holding in settled.holdings:
        for each in holding.quarters:
            yield row(
                time(each.start_ms),
                time(each.start_ms + QUARTER_MS),
                name(holding.zone),
                name(holding.member),
                *map(mwh, (each.agreed_wh, each.delivered_wh, each.open_wh)),
                optional_price(each.price_cents),
                each.basis or "",
                _optional_mwh(each.stored_wh),
            )


def _optional_mwh(wh: int | None) -> str:
    return "" if wh is None else mwh(wh)


def _open_at(basis: Basis) -> Callable[[Earnings], str]:
    return lambda bot: mwh(bot.open.wh.get(basis, 0))


COLUMNS: Final[dict[str, Callable[[Earnings], Any]]] = {
    "member": lambda bot: name(bot.member),
    "result": lambda bot: money(bot.result_cents),
    "booked": lambda bot: money(bot.statement.total),
    "open_mwh": lambda bot: mwh(bot.open_wh),
    "open_value": lambda bot: money(bot.open.cents),
    "self_metered_mwh": lambda bot: mwh(bot.open.self_metered_wh),
    "traded_mwh": lambda bot: mwh(to_wh(bot.activity.traded_kw_ms)),
    "fills": lambda bot: bot.activity.fills,
    "refusals": lambda bot: bot.activity.refusals.total(),
    "displaced_mwh": lambda bot: mwh(to_wh(bot.activity.displaced_kw_ms)),
    **{f"open_at_{basis}_mwh": _open_at(basis) for basis in get_args(Basis)},
    "stored_mwh": lambda bot: _optional_mwh(bot.stored_wh),
    "status": lambda bot: bot.status,
}


def bot_lines(bots: Iterable[Earnings]) -> Iterator[str]:
    yield row(*COLUMNS)
    for bot in bots:
        yield row(*(str(cell(bot)) for cell in COLUMNS.values()))
