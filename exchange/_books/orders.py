"""An order's life: placed, modified, hibernated, cancelled, expired.

A modify or a reactivation goes to the back of the queue and may trade; refused, it changes nothing.
What an IOC cannot fill is dropped, and a FOK or a basket fills whole or not at all. Neither is a reject.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Final

from lastgate.exchange._books.book import Account, Iceberg, Queue, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._books.limits import Stake
from lastgate.exchange._books.matcher import Match
from lastgate.exchange._books.register import describe
from lastgate.exchange._vocabulary.clock import Timer
from lastgate.exchange._vocabulary.commands import (
    Basket,
    Cancel,
    CancelAll,
    Disconnected,
    Hibernate,
    Modify,
    OnDisconnect,
    Order,
    Reactivate,
)
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.units import LOT_KW

_BEST: Final = attrgetter("best")


class Orders:
    def __init__(self, core: Core, is_bot: bool) -> None:
        self._core = core
        self._is_bot = is_bot
        self._accounts = core.accounts
        self._known = core.accounts.known
        self._checks = core.checks
        self._listing = core.listing
        self._matcher = core.matcher
        self._register = core.register
        self._tradable = core.listing.tradable
        self._private = core.out.private
        self._sweep: Callable[[Queue, int, int], list[Match]] | None = None
        if core.is_imported:
            self._sweep = core.reach.sweep_as_bot if is_bot else core.reach.sweep_past_quotes
        elif core.continuous:
            self._sweep = core.matcher.sweep
        self._min_cents, self._max_cents = -core.rules.price_limit_cents, core.rules.price_limit_cents
        self._freed = core.grid.freed
        self._max_kw = core.rules.intraday.max_kw
        self._self_trade = core.rules.intraday.self_trade == "allow"
        core.clock.on(Timer.ORDER_EXPIRY, self._expire)
        core.listing.on_expired = lambda order: core.register.close_and_tell(order, "expired")

    def place(self, member: str, command: Order) -> None:
        """Most orders are plain, in order, and simply rest. This is all they need; `_enter` takes any."""
        name, price_cents, kw = command.id, command.price_cents, command.kw
        contract, zone, side = command.contract, command.zone, command.side
        try:
            account, queue = self._known[member], self._tradable[contract][zone][side]
        except KeyError:
            account, queue = self._accounts[member], None
        if (
            queue is None
            or kw % LOT_KW
            or not 0 < kw <= self._max_kw
            or not self._min_cents <= price_cents <= self._max_cents
            or name in account.orders
            or account.exposure is not None
            or command.peak_kw is not None
            or command.peak_step_cents
            or command.expires_ms is not None
        ):
            self._enter(account, self._check(account, [command])[0], command)
            return
        key = queue.sign * price_cents
        if (
            queue.opposite.best + key <= 0
            or command.restriction is not None
            or not name
            or (queue.book.is_shared and min(map(_BEST, queue.rivals)) + key <= 0)
        ):
            self._enter(account, queue, command)
            return
        number = self._matcher.ticket = self._matcher.ticket + 1
        self._register.open(Resting(number, name, account, queue, price_cents, kw, None, self._is_bot), kw)
        accepted = Accepted(member, name, number, name, zone, contract, side, price_cents, kw, "open")
        self._private.append(accepted)

    def _enter(self, account: Account, queue: Queue, command: Order) -> None:
        register, price_cents, kw = self._register, command.price_cents, command.kw
        matches = self._match(account, queue, price_cents, kw, command.restriction == "fok")
        number = self._matcher.ticket = self._matcher.ticket + 1
        iceberg = None if command.peak_kw is None else Iceberg(command.peak_kw, command.peak_step_cents)
        order = Resting(
            number, command.id or f"#{number}", account, queue, price_cents, kw, iceberg, self._is_bot
        )
        self._accept(command.id, order)
        register.fill(order, matches)
        if order.left_kw and command.restriction is None:
            register.open(order, order.slice_kw())
            if account.exposure is not None:
                account.exposure.follow(order.number, order.stake())
            if command.expires_ms is not None:
                self._set_expiry(order, command.expires_ms)
        elif order.left_kw:
            order.state = "killed"
            self._private.append(describe(order))
        elif order.trace is not None and command.restriction is None:
            register.finish(order)
            self._set_expiry(order, command.expires_ms)
        if matches and self._freed:
            self._after_trading(queue)

    def basket(self, member: str, command: Basket) -> None:
        account, legs, register = self._accounts[member], command.orders, self._register
        self._checks.legs(legs)
        if any(leg.restriction == "ioc" for leg in legs):
            raise Refusal("malformed", "the orders of a basket are fill-or-kill, not `ioc`")
        queues = self._check(account, legs)
        tried: list[list[Match]] = []
        try:
            for leg, queue in zip(legs, queues, strict=True):
                tried.append(self._match(account, queue, leg.price_cents, leg.kw, whole=True))
                if not tried[-1]:
                    break
        finally:
            filled = len(tried) == len(legs) and all(tried)
            if not filled:
                self._matcher.undo([match for matches in tried for match in matches])
        self._private.append(Accepted(member, command.id, state="filled" if filled else "killed"))
        if filled:
            for leg, queue, matches in zip(legs, queues, tried, strict=True):
                register.fill(
                    Resting(
                        0, leg.id or command.id, account, queue, leg.price_cents, leg.kw, None, self._is_bot
                    ),
                    matches,
                )
            self._core.use_freed_capacity()

    def modify(self, member: str, command: Modify) -> None:
        self._modify(self._own(member, command.order), command)

    def _modify(self, order: Resting, command: Modify) -> None:
        price_cents = order.price_cents if command.price_cents is None else command.price_cents
        kw = order.left_kw if command.kw is None else command.kw
        self._checks.price(price_cents)
        self._checks.quantity(kw)
        if order.state == "hibernated":
            order.price_cents, order.left_kw = price_cents, kw
            self._accept(command.id, order)
        else:
            self._requeue(command.id, order, price_cents, kw)

    def cancel(self, member: str, command: Cancel) -> None:
        try:
            order = self._known[member].orders[command.order]
        except KeyError:
            raise _unknown(command.order) from None
        if not order.left_kw and self._is_bot:
            raise _unknown(command.order)
        self._register.close(order, "cancelled")
        queue = order.queue
        self._private.append(
            Accepted(
                member, command.id, order.number, order.id, queue.zone, queue.contract, queue.side,
                order.price_cents, order.left_kw, "cancelled",
            )
        )  # fmt: skip

    def cancel_all(self, member: str, command: CancelAll) -> None:
        contract = None if command.contract is None else self._listing.contract(command.contract)
        if command.zone is not None:
            self._listing.check_zone(command.zone)
        self._private.append(Accepted(member, command.id))
        for order in list(self._accounts[member].orders.values()):
            if contract in (None, order.queue.book.contract) and command.zone in (None, order.queue.zone):
                self._register.close_and_tell(order, "cancelled")

    def hibernate(self, member: str, command: Hibernate) -> None:
        order = self._own(member, command.order)
        self._register.set_aside(order, "hibernated")
        self._accept(command.id, order)

    def reactivate(self, member: str, command: Reactivate) -> None:
        order = self._own(member, command.order)
        if order.state == "hibernated":
            self._requeue(command.id, order, order.price_cents, order.left_kw)
        else:
            self._accept(command.id, order)

    def on_disconnect(self, member: str, command: OnDisconnect) -> None:
        self._accounts[member].hibernate_on_disconnect = command.hibernate
        self._private.append(Accepted(member, command.id))

    def disconnected(self, member: str, command: Disconnected) -> None:
        account = self._accounts[member]
        self._private.append(Accepted(member, command.id))
        if account.hibernate_on_disconnect:
            for order in account.orders.values():
                if order.state == "open":
                    self._register.set_aside(order, "hibernated")
                    self._private.append(describe(order))

    def _check(self, account: Account, orders: Sequence[Order]) -> list[Queue]:
        checked = [(order, self._checks.order(account, order)) for order in orders]
        if account.exposure is not None:
            account.exposure.check(
                [
                    Stake(contract, 1 if o.side == "sell" else -1, o.price_cents, o.kw)
                    for o, contract in checked
                ]
            )
        return [self._listing.queue(contract, order.zone, order.side) for order, contract in checked]

    def _match(self, account: Account, queue: Queue, price_cents: int, kw: int, whole: bool) -> list[Match]:
        if self._sweep is None:
            return []
        matches = self._sweep(queue, price_cents, kw)
        if not self._self_trade:
            try:
                self._checks.self_trade(account, matches)
            except Refusal:
                self._matcher.undo(matches)
                raise
        if whole and sum(match.kw for match in matches) < kw:
            self._matcher.undo(matches)
            return []
        return matches

    def _requeue(self, command_id: str, order: Resting, price_cents: int, kw: int) -> None:
        account, queue = order.account, order.queue
        if self._listing.halted:
            self._listing.check_trading(queue.book.contract, queue.zone)
        if account.exposure is not None:
            account.exposure.check(
                [Stake(queue.book.contract, queue.sign, price_cents, kw)], replacing=order.number
            )
        matches: Sequence[Match] = ()
        if queue.book.is_shared or queue.opposite.best + queue.sign * price_cents <= 0:
            whole = order.trace is not None and order.trace.restriction in ("aon", "fok")
            matches = self._match(account, queue, price_cents, kw, whole)
        if order.shown_kw:
            queue.remove(order)
        else:
            del queue.hibernated[order.number]
        order.price_cents, order.left_kw, order.state = price_cents, kw, "open" if kw else "filled"
        self._accept(command_id, order)
        if matches:
            self._register.fill(order, matches)
        if order.left_kw:
            self._matcher.rest(order)
            self._register.note(order)
        else:
            self._register.finish(order)
        if matches and self._freed:
            self._after_trading(queue)

    def _after_trading(self, queue: Queue) -> None:
        # A sweep that could pass over no order took the best ones first, so what it freed crosses nothing in
        # its own book.
        if self._self_trade and not queue.book.is_block:
            self._freed.pop(queue.book, None)
        self._core.use_freed_capacity()

    def _own(self, member: str, order_id: str) -> Resting:
        order = self._accounts[member].orders.get(order_id)
        if order is None or not order.left_kw:
            raise _unknown(order_id)
        return order

    def _accept(self, command_id: str, order: Resting) -> None:
        queue = order.queue
        self._private.append(
            Accepted(
                order.account.member, command_id, order.number, order.id, queue.zone,
                queue.contract, queue.side, order.price_cents, order.left_kw, order.state,
            )
        )  # fmt: skip

    def _set_expiry(self, order: Resting, expires_ms: int | None) -> None:
        if expires_ms is not None and expires_ms < order.queue.book.contract.start_ms:
            self._core.clock.set(
                expires_ms, Timer.ORDER_EXPIRY, (order.number, order.account.member, order.id)
            )

    def _expire(self, key: tuple[int, str, str]) -> None:
        number, member, name = key
        order = self._accounts[member].orders.get(name)
        if order is not None and order.number == number:
            self._register.close_and_tell(order, "expired")


def _unknown(order_id: str) -> Refusal:
    return Refusal("unknown_order", f"you have no open order {order_id}")
