"""The rows of orders.csv that only a recorded day has, and how to know a day that an older import wrote."""

from itertools import pairwise
from typing import Any, Final

from lastgate.exchange._vocabulary.commands import (
    Command,
    Order,
    Print,
    RecordedFill,
    RecordedHit,
    RecordedOrder,
)
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._folder.deliveries import off_tick

MEMBERS: Final = {"buy": "buyers", "sell": "sellers"}  # of an anonymous record
ELSEWHERE: Final = "elsewhere"  # takes the other side of a fill that has none in the file
IMPORT_AGAIN: Final = (
    "an earlier Lastgate imported these rows, without what a backtest needs to fill a bot's orders truly; "
    "import the recorded files again, into a new folder. With no bot, the results are right as they are"
)


def recorded_order(order: Order, initial: str, hibernated: bool | None) -> RecordedOrder:
    return RecordedOrder(
        order.id, order.zone, order.contract, order.side, order.price_cents, order.kw, None, order.peak_kw,
        order.peak_step_cents, order.expires_ms, initial, order.restriction, bool(hibernated),
    )  # fmt: skip


def recorded_fill(name: str, zone: str | None, order: str, price: Any, kw: Any, taker_order: str) -> Command:
    return off_tick(name, (price,), (kw,)) or RecordedFill(name, zone, "", order, kw, price, taker_order)


def printed(name: str, zone: str, contract: str, buyer: str, price: Any, kw: Any) -> Command:
    return off_tick(name, (price,), (kw,)) or Print(name, zone, contract, buyer, price, kw)


def is_old_import(rows: list[tuple[int, str, Command]], rules: Rules, has_hits: bool) -> bool:
    """Format 1 wrote a recorded trade as a nameless hit, and one of a list as an order hit at once."""
    anonymous = {*MEMBERS.values(), ELSEWHERE}
    if rules.intraday.matching == "hit" and not rules.recorded.book:
        placers = {member for _, member, command in rows if type(command) is Order}
        if placers and placers <= anonymous:
            return True
    return has_hits and any(
        type(hit) is RecordedHit
        and not hit.id
        and (
            (member in anonymous and rules.recorded.book)
            or (
                hit.kw is None and hit.order == order.id and hit.order.startswith("t") and placed_ms == hit_ms
            )
        )
        for (placed_ms, _, order), (hit_ms, member, hit) in pairwise(rows)
    )
