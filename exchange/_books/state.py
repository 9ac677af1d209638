"""The exchange's whole state as typed data, and the way back from it."""

from msgspec import Struct
from msgspec.structs import replace

from lastgate.exchange._books.book import Iceberg, Resting, Trace
from lastgate.exchange._books.core import Core, RecentPrints
from lastgate.exchange._books.takings import TakingsState
from lastgate.exchange._grid.grid import GridState
from lastgate.exchange._vocabulary.commands import Side
from lastgate.exchange._vocabulary.events import Displaced, OrderState, Trade
from lastgate.exchange._vocabulary.rules import Member


class SavedOrder(Struct, array_like=True, gc=False):
    member: str
    contract: str
    zone: str
    side: Side
    number: int
    id: str
    price_cents: int
    left_kw: int
    iceberg: Iceberg | None
    is_bot: bool
    state: OrderState
    shown_kw: int
    priority: int
    trace: Trace | None


class SavedAccount(Struct):
    cash_cents: int
    hibernate_on_disconnect: bool


class ExchangeState(Struct):
    last_ticket: int
    last_trade: int
    members: dict[str, Member]
    accounts: dict[str, SavedAccount]
    grid: GridState
    halted: list[str]
    trades: dict[str, list[Trade]]  # by contract; every listed one is here
    orders: list[SavedOrder]
    takings: TakingsState
    untold: list[Displaced]
    recent_prints: RecentPrints


def dump(core: Core) -> ExchangeState:
    orders = [
        SavedOrder(
            o.account.member, o.queue.contract, o.queue.zone, o.queue.side, o.number, o.id,
            o.price_cents, o.left_kw, o.iceberg, o.is_bot, o.state, o.shown_kw, o.priority, o.trace,
        )
        for o in core.register.orders()
    ]  # fmt: skip
    accounts = {
        member: SavedAccount(account.cash_cents, account.hibernate_on_disconnect)
        for member, account in sorted(core.accounts.known.items())
        if account.cash_cents or account.hibernate_on_disconnect
    }
    # A trade's `seq` belongs to the feed.
    trades = {
        name: [replace(trade, seq=-1) for trade in book.trades.values()]
        for name, book in core.listing.books.items()
    }
    return ExchangeState(
        core.matcher.ticket, core.register.last_trade, core.accounts.settings, accounts,
        core.grid.dump(), sorted(core.listing.halted), trades, orders,
        core.takings.by_contract, core.takings.untold, core.recent_prints,
    )  # fmt: skip


def load(core: Core, state: ExchangeState) -> None:
    core.matcher.ticket, core.register.last_trade = state.last_ticket, state.last_trade
    core.accounts.settings = state.members
    core.takings.untold += state.untold
    core.takings.by_contract, core.recent_prints = state.takings, state.recent_prints
    for member, account in state.accounts.items():
        core.accounts[member].cash_cents = account.cash_cents
        core.accounts[member].hibernate_on_disconnect = account.hibernate_on_disconnect
    core.grid.load(state.grid)
    core.listing.halted.update(state.halted)
    for name, trades in state.trades.items():
        book = core.listing.restore(name)
        for trade in trades:
            book.trades[trade.number] = trade
            core.register.count_against_limits(book, trade, 1)
    for o in state.orders:
        queue = core.listing.books[o.contract].queue(o.zone, core.grid.hubs[o.zone], o.side)
        core.accounts[o.member].orders[o.id] = Resting(
            o.number, o.id, core.accounts[o.member], queue, o.price_cents, o.left_kw, o.iceberg, o.is_bot,
            o.state, o.shown_kw, o.priority, trace=o.trace,
        )  # fmt: skip
    for order in sorted(core.register.orders(), key=lambda order: order.priority):
        if order.shown_kw:
            order.queue.add(order, order.shown_kw, order.priority)
        else:
            order.queue.hibernated[order.number] = order
        if order.account.exposure is not None:
            order.account.exposure.follow(order.number, order.stake())
