"""Trading from the keyboard. Nothing is sent until the user has confirmed exactly what it is."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Final

from textual.app import App

from lastgate.exchange._abroad import Shown
from lastgate.exchange._commands import Cancel, CancelAll, Command, Hit, Modify, Order, Side
from lastgate.exchange._errors import BadInput
from lastgate.exchange._events import Fill, OrderChanged, Rejected
from lastgate.exchange._units import LOT_KW, money, mw, value_cents
from lastgate.gateway._client.connection import Connection
from lastgate.tools._viewer.boards.dialogs import Confirm, Form
from lastgate.tools._viewer.drawing.ink import delivery
from lastgate.tools._viewer.scene import Scene

_NUMBER: Final = re.compile(r"[-+]?(\d{1,9}([.,]\d{0,2})?|[.,]\d\d?)", re.ASCII)
_DEADLINE_S: Final = 10  # an order held up for longer was meant for another market


def read_price_cents(text: str, limit_cents: int) -> int:
    cents = _hundredths(text)
    if cents is None or abs(cents) > limit_cents:
        raise BadInput(f"A price is written like 45.10 or -3, and lies within ±{money(limit_cents)}.")
    return cents


def read_kw(text: str, most_kw: int) -> int:
    kw = 10 * (_hundredths(text) or 0)
    if kw % LOT_KW or not 0 < kw <= most_kw:
        raise BadInput(f"MW go in steps of {mw(LOT_KW)}, from {mw(LOT_KW)} to {mw(most_kw)}.")
    return kw


def _hundredths(text: str) -> int | None:
    """A third decimal is refused, so `1,000` is never taken for 1."""
    return int(100 * Decimal(text.replace(",", "."))) if _NUMBER.fullmatch(text) else None


class Trader:
    def __init__(
        self, app: App[Any], connection: Connection, scene: Scene, tell: Callable[[str], None]
    ) -> None:
        self._app, self._connection, self._scene, self._tell = app, connection, scene, tell
        self._new_id = connection.session.new_id
        self._last_kw = 1000
        self._fill: Fill | None = None
        connection.session.listeners.append(self._hear)

    async def place(self, side: Side, pointed_at: Shown | None) -> None:
        scene = self._scene
        if scene.contract is None:
            self._tell("No contract is open.")
            return
        zone, contract = scene.zone, scene.contract.contract
        opposite = scene.mirror.side(zone, contract, "sell" if side == "buy" else "buy")
        prices = [order.price_cents for order in (pointed_at, *opposite[:1]) if order]
        cents = prices[0] if prices else scene.market.last_cents(zone, contract)
        if terms := await self._ask_terms(side.capitalize(), zone, contract, cents, self._last_kw):
            self._last_kw = terms[1]
            order = Order(self._new_id(), zone, contract, side, *terms)
            await self._send(order, side.capitalize(), side, zone, contract, *terms)

    async def hit(self, order: Shown) -> None:
        scene = self._scene
        assert scene.contract is not None
        zone, contract = scene.zone, scene.contract.contract
        side: Side = "buy" if order.side == "sell" else "sell"
        title = f"Hit: {side} at {money(order.price_cents)} {scene.rules.currency}/MWh"
        form = Form(title, self._where(zone, contract), {"MW": mw(order.kw)}, lambda t: read_kw(t, order.kw))
        if kw := await self._app.push_screen_wait(form):
            hit = Hit(self._new_id(), zone, order.number, order.price_cents, kw)
            whose = "your OWN order" if self.own(order) else "this order"
            await self._send(hit, f"Hit {whose}: {side}", side, zone, contract, order.price_cents, kw)

    async def modify(self, order: OrderChanged) -> None:
        where = order.zone, order.contract
        if terms := await self._ask_terms(f"Modify {order.side} order", *where, order.price_cents, order.kw):
            modify = Modify(self._new_id(), order.order, *terms)
            await self._send(modify, f"Modify {order.order} to {order.side}", order.side, *where, *terms)

    async def cancel(self, order: OrderChanged) -> None:
        what = f"Cancel {order.order}: {order.side} {self._terms(order.price_cents, order.kw)}"
        await self._confirm(
            Cancel(self._new_id(), order.order), what, self._where(order.zone, order.contract)
        )

    async def cancel_all(self) -> None:
        count = len(self._connection.session.account.orders)
        await self._confirm(CancelAll(self._new_id()), f"Cancel all own orders, in every zone: {count} now")

    def own(self, shown: Shown) -> OrderChanged | None:
        return next(
            (o for o in self._connection.session.account.orders.values() if o.number == shown.number), None
        )

    async def _ask_terms(
        self, title: str, zone: str, contract: str, cents: int | None, kw: int
    ) -> tuple[int, int] | None:
        rules = self._scene.rules

        def read(price: str, power: str) -> tuple[int, int]:
            return read_price_cents(price, rules.price_limit_cents), read_kw(power, rules.intraday.max_kw)

        fields = {f"{rules.currency}/MWh": "" if cents is None else money(cents), "MW": mw(kw)}
        return await self._app.push_screen_wait(Form(title, self._where(zone, contract), fields, read))

    async def _send(
        self, command: Command, verb: str, side: Side, zone: str, contract: str, cents: int, kw: int
    ) -> None:
        start_ms, end_ms = self._scene.span(contract)
        paid_cents = value_cents(cents, kw, end_ms - start_ms) * (1 if side == "buy" else -1)
        worth = (
            f"{'pay' if paid_cents > 0 else 'receive'} {money(abs(paid_cents))} {self._scene.rules.currency}"
        )
        details = self._where(zone, contract), f"If it all trades at that price, you {worth}."
        await self._confirm(command, f"{verb} {self._terms(cents, kw)}", *details)

    async def _confirm(self, command: Command, what: str, *details: str) -> None:
        connection = self._connection
        if not await self._app.push_screen_wait(Confirm([what, *details])):
            self._tell("Nothing was sent.")
            return
        if not isinstance(command, Cancel | CancelAll):  # those are as welcome late
            if connection.is_stale():
                self._tell("Nothing was sent: the feed is stale.")
                return
            speed = max(1, self._scene.mirror.status.speed)
            command.deadline_ms = connection.time_ms() + int(1000 * _DEADLINE_S * speed)
        self._tell(f"Sent, not yet answered: {what}")
        self._fill = None
        answer = await connection.send(command)
        if isinstance(answer, Rejected):
            self._tell(f"REFUSED ({answer.reason}): {answer.message}")
        elif self._fill is None:  # a trade has said more already
            self._tell(f"Accepted: {what}")

    def _hear(self, event: object) -> None:
        if isinstance(event, Fill):
            self._fill = event
            verb = "Bought" if event.side == "buy" else "Sold"
            self._tell(
                f"{verb} {self._terms(event.price_cents, event.kw)}: {self._where(event.zone, event.contract)}"
            )

    def _terms(self, cents: int, kw: int) -> str:
        return f"{mw(kw)} MW at {money(cents)} {self._scene.rules.currency}/MWh"

    def _where(self, zone: str, contract: str) -> str:
        return f"{zone}, {delivery(self._scene.calendar, *self._scene.span(contract))}, {contract}"
