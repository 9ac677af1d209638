"""The operator's commands: capacity, halts, cancelled trades and new members."""

from typing import Final

from lastgate.exchange._books.core import Core
from lastgate.exchange._books.limits import Stake, exposure_under
from lastgate.exchange._vocabulary.commands import Admit, CancelTrade, Capacity, Halt, Resume
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Admitted, CapacityOffered, Halted
from lastgate.exchange._vocabulary.units import mw

_MAX_CAPACITY_KW: Final = 10**12


class Operator:
    def __init__(self, core: Core) -> None:
        self._core = core

    def capacity(self, member: str, command: Capacity) -> None:
        """Capacity cut below what is used undoes no trade."""
        core, zones = self._core, (command.from_zone, command.to_zone)
        for zone in zones:
            core.listing.check_zone(zone)
        if command.from_zone == command.to_zone:
            raise Refusal("unknown_border", "a border joins two different zones")
        if not 0 <= command.kw <= _MAX_CAPACITY_KW:
            raise Refusal("bad_quantity", f"a capacity lies between 0 and {mw(_MAX_CAPACITY_KW)} MW")
        span = core.calendar.delivery(command.contract, command.start_ms, command.end_ms)
        core.grid.offer(*zones, *span, command.kw)
        core.out.private.append(Accepted(member, command.id))
        core.out.feed.append(CapacityOffered(core.clock.now_ms, *zones, *span, command.kw))
        core.use_freed_capacity()

    def halt(self, member: str, command: Halt | Resume) -> None:
        """A halted zone's orders stay, and can be cancelled, but nothing trades with them."""
        core, halted = self._core, isinstance(command, Halt)
        core.listing.check_zone(command.zone)
        if command.to_zone is None:
            core.listing.halt(command.zone, halted)
        elif core.grid.has_border(command.zone, command.to_zone):
            core.grid.halt(command.zone, command.to_zone, halted)
        else:
            raise Refusal("unknown_border", f"no border joins {command.zone} and {command.to_zone}")
        core.out.private.append(Accepted(member, command.id))
        core.out.feed.append(Halted(core.clock.now_ms, command.zone, command.to_zone, halted))
        core.use_freed_capacity()

    def cancel_trade(self, member: str, command: CancelTrade) -> None:
        core = self._core
        book = next((book for book in core.listing.books.values() if command.trade in book.trades), None)
        if book is None:
            raise Refusal("unknown_trade", f"no trade {command.trade} is waiting for delivery")
        trade = book.trades[command.trade]
        core.listing.check_gate(book.contract, trade.buyer_zone)
        core.listing.check_gate(book.contract, trade.seller_zone)
        flows = core.grid.numbered(trade.flows)
        for (from_zone, to_zone, _), (edge, kw) in zip(trade.flows, flows, strict=True):
            if not core.grid.is_open(book, edge):
                raise Refusal("gate_closed", f"the border from {from_zone} to {to_zone} has closed")
            if not core.grid.can_release(book, edge, kw):
                raise Refusal(
                    "no_capacity",
                    f"other trades net against this one, and would overload {to_zone} to {from_zone}: "
                    "cancel those first, or offer more capacity",
                )
        core.out.private.append(Accepted(member, command.id))
        core.register.cancel_trade(book, trade, flows)
        core.use_freed_capacity()

    def admit(self, member: str, command: Admit) -> None:
        """Also gives a member new limits, which count what it already has, and cancel nothing."""
        core, name = self._core, command.member
        core.accounts.settings[name] = command.settings
        account = core.accounts[name]
        account.exposure = exposure = exposure_under(command.settings)
        if exposure is not None:
            for order in account.orders.values():
                exposure.follow(order.number, order.stake())
            for book in core.listing.books.values():
                for trade in book.trades.values():
                    for party, sign in (trade.buyer, -1), (trade.seller, 1):
                        if party == name:
                            exposure.count_trade(Stake(book.contract, sign, trade.price_cents, trade.kw), 1)
            core.on_new_limits(name)
        core.out.feed.append(Admitted(core.clock.now_ms, name, command.settings))
