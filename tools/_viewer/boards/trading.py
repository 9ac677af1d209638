"""Trading from the keyboard. Nothing is sent until the user has confirmed exactly what it is."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Final, NamedTuple

from lastgate.exchange._views import Shown
from lastgate.exchange._vocabulary.commands import Cancel, CancelAll, Command, Hit, Modify, Order, Side
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Fill, OrderChanged, Rejected
from lastgate.exchange._vocabulary.units import LOT_KW, divide, money, mw, value_cents
from lastgate.gateway._member.mqtt import Connection
from lastgate.gateway._member.session import Answer
from lastgate.tools._viewer.boards.dialogs import Dialog, Question
from lastgate.tools._viewer.drawing.styles import delivery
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


class Deal(NamedTuple):
    zone: str
    contract: str
    side: Side
    price_cents: int
    kw: int


class Trader:
    """Each of its dialogs is about the zone, contract and order that showed when it was opened."""

    def __init__(self, connection: Connection, scene: Scene, tell: Callable[[str], None]) -> None:
        self._connection, self._scene, self._tell = connection, scene, tell
        self._account, self._new_id = connection.session.account, connection.session.new_id
        self._last_kw = 1000
        self._last_filled = ""  # the id of an order or a hit
        self._filled: list[Fill] = []  # its trades in a row
        connection.session.listeners.append(self._hear)

    def place(self, zone: str, contract: str, side: Side, pointed_at: Shown | None) -> Dialog:
        opposite = self._scene.mirror.side(zone, contract, "sell" if side == "buy" else "buy")
        prices = (order.price_cents for order in (pointed_at, *opposite[:1]) if order)

        def ask(cents: int, kw: int) -> Question:
            self._last_kw = kw
            order = Order(self._new_id(), zone, contract, side, cents, kw)
            return self._priced(order, "", Deal(zone, contract, side, cents, kw))

        cents = next(prices, self._scene.market.last_cents(zone, contract))
        return self._terms_dialog(side.capitalize(), self._where(zone, contract), cents, self._last_kw, ask)

    def hit(self, zone: str, contract: str, order: Shown) -> Dialog:
        side: Side = "buy" if order.side == "sell" else "sell"

        def read(text: str) -> Question:
            kw = read_kw(text, order.kw)
            hit = Hit(self._new_id(), zone, order.number, order.price_cents, kw)
            verb = "Hit your OWN order: " if self.own(order) else "Hit: "
            return self._priced(hit, verb, Deal(zone, contract, side, order.price_cents, kw))

        title = f"Hit: {side} at {money(order.price_cents)} {self._scene.rules.currency}/MWh"
        return Dialog(title, [self._where(zone, contract)], {"MW": mw(order.kw)}, read)

    def modify(self, order: OrderChanged) -> Dialog:
        def ask(cents: int, kw: int) -> Question:
            modify = Modify(self._new_id(), order.order, cents, kw)
            return self._priced(
                modify, "Modify to: ", Deal(order.zone, order.contract, order.side, cents, kw)
            )

        title, where = f"Modify the {order.side} order", self._where(order.zone, order.contract)
        return self._terms_dialog(title, where, order.price_cents, order.kw, ask)

    def cancel(self, order: OrderChanged) -> Dialog:
        what = f"Cancel: {order.side} {self._terms(order.price_cents, order.kw)}"
        lines = [what, self._where(order.zone, order.contract), f"Order {order.order}"]
        return self._plain_dialog(Cancel(self._new_id(), order.order), lines)

    def cancel_all(self) -> Dialog:
        lines = ["Cancel all own orders, in every zone", f"Open now: {len(self._account.orders)}"]
        return self._plain_dialog(CancelAll(self._new_id()), lines)

    def own(self, shown: Shown) -> OrderChanged | None:
        return next((order for order in self._account.orders.values() if order.number == shown.number), None)

    def _plain_dialog(self, command: Command, lines: list[str]) -> Dialog:
        return Dialog("", [], {}, lambda: Question(lines, lambda: self._send(command, lines[0])))

    def _terms_dialog(
        self, title: str, where: str, cents: int | None, kw: int, ask: Callable[[int, int], Question]
    ) -> Dialog:
        rules = self._scene.rules

        def read(price: str, power: str) -> Question:
            return ask(
                read_price_cents(price, rules.price_limit_cents), read_kw(power, rules.intraday.max_kw)
            )

        fields = {f"{rules.currency}/MWh": "" if cents is None else money(cents), "MW": mw(kw)}
        return Dialog(title, [where], fields, read)

    def _priced(self, command: Command, verb: str, deal: Deal) -> Question:
        start_ms, end_ms = self._scene.span(deal.contract)
        paid_cents = value_cents(deal.price_cents, deal.kw, end_ms - start_ms) * (
            1 if deal.side == "buy" else -1
        )
        worth = f"{'pay' if paid_cents > 0 else 'receive'} {money(abs(paid_cents))}"
        lines = [
            f"{verb}{deal.side.upper()} {self._terms(deal.price_cents, deal.kw)}",
            self._where(deal.zone, deal.contract),
            f"If it all trades at that price, you {worth} {self._scene.rules.currency}.",
            self._matching(command, deal),
        ]
        return Question(lines, lambda: self._send(command, lines[0]))

    def _matching(self, command: Command, deal: Deal) -> str:
        mode, sign = self._scene.market.matching.capitalize(), 1 if deal.side == "buy" else -1
        if isinstance(command, Hit):
            return f"{mode}: a hit trades at once, or is refused."
        if self._scene.rules.matches_orders:
            return f"{mode}: it trades with any order that it crosses."
        opposite = self._scene.mirror.side(deal.zone, deal.contract, "sell" if sign > 0 else "buy")
        if opposite and sign * (deal.price_cents - opposite[0].price_cents) >= 0:
            return f"{mode}: it will rest ACROSS the book, and not trade. To take an order, use h."
        return f"{mode}: it rests until somebody hits it."

    def _send(self, command: Command, what: str) -> None:
        connection = self._connection
        if not isinstance(command, Cancel | CancelAll):  # those are welcome however late
            if connection.is_stale():
                self._tell("Nothing was sent: the feed is stale.")
                return
            speed = max(1, self._scene.mirror.status.speed)
            command.deadline_ms = connection.time_ms() + int(1000 * _DEADLINE_S * speed)
        self._tell(f"Sent, not yet answered: {what}")
        self._last_filled = ""
        connection.send(command).add_done_callback(lambda answer: self._answered(answer.result(), what))

    def _answered(self, answer: Answer, what: str) -> None:
        if isinstance(answer, Rejected):
            self._tell(f"REFUSED ({answer.reason}): {answer.message}")
        elif self._last_filled not in (answer.id, answer.order):  # a trade has said more already
            self._tell(f"Accepted: {what}")

    def _hear(self, event: object) -> None:
        if isinstance(event, Fill):
            if event.order != self._last_filled:
                self._last_filled, self._filled = event.order, []
            self._filled.append(event)
            kw = sum(fill.kw for fill in self._filled)
            mean_cents = divide(sum(fill.price_cents * fill.kw for fill in self._filled), kw)
            verb = "Bought" if event.side == "buy" else "Sold"
            mean = " on average" if any(fill.price_cents != mean_cents for fill in self._filled) else ""
            self._tell(f"{verb} {self._terms(mean_cents, kw)}{mean}: {event.zone}, {event.contract}")

    def _terms(self, cents: int, kw: int) -> str:
        return f"{mw(kw)} MW at {money(cents)} {self._scene.rules.currency}/MWh"

    def _where(self, zone: str, contract: str) -> str:
        return f"{zone}, {delivery(self._scene.calendar, *self._scene.span(contract))}, {contract}"
