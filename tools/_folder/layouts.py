"""The columns of each file of a folder. A column here is public, and keeps its name and meaning."""

from collections.abc import Callable
from typing import Any, Final

from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._reading.cells import MONEY, YES_NO, Column, Id, Number, Text, Time, Word, one_of

# At one instant, the files apply in this order.
FILES: Final = (
    "prices", "schedules", "capacities", "lines", "forecasts", "needs", "units", "reserves", "rights",
    "offers", "special", "transfers", "bilaterals", "bids", "orders", "meters",
)  # fmt: skip
ACTIONS: Final = (
    "order", "modify", "cancel", "hit", "hibernate", "reactivate", "cancel_all", "on_disconnect",
    "disconnected", "cancel_trade", "halt", "resume", "fill", "print",
)  # fmt: skip
PRICES: Final = ("day_ahead_price", "balancing_price", "long_price", "short_price")
# Folders of format 1 may have columns of their own with these names, or ones like them, such as `spot_price`.
ADDED_IN_FORMAT_2: Final = {("prices", "long_price"), ("prices", "short_price"), ("transfers", "mw")}
RECORDED_COLUMNS: Final = ("initial_id", "taker_order", "counterparty")  # of orders.csv
NEEDS_FORMAT_2: Final = "market.toml says format = 1; set it to 2"

_PRICE: Final = Number(2, unit=MONEY)
_MW: Final = Number(3, unit="MW")
_MWH: Final = Number(6, unit="MWh")
# An order or offer that is off the tick is for the market to refuse, so these are never rounded.
_BID_PRICE: Final = _PRICE._replace(rounded=False)
_BID_MW: Final = _MW._replace(rounded=False)
_DIRECTION: Final = Column("direction", one_of("up", "down"))
_UNIT: Final = Column("unit", Text(), "")
_WHEN: Final = Column("time", Time(), None)
_SPAN: Final = (Column("start", Time()), Column("end", Time(), None))


def layouts(
    zone_named: Callable[[str], Any] = str,
    member_named: Callable[[str], Any] = str,
    auction_named: Callable[[str], Any] = str,
) -> dict[str, tuple[Column, ...]]:
    zones, members = Text(zone_named), Text(member_named)
    member, border = Column("member", members), (Column("from", zones), Column("to", zones))
    delivery = (Column("zone", zones), *_SPAN)
    commitment = (
        _WHEN,
        member,
        Column("id", Id()),
        *delivery,
        _DIRECTION,
        Column("price", _PRICE),
        Column("mw", _MW),
    )
    capacity_price = Column("capacity_price", _PRICE, 0)
    return {
        "prices": (_WHEN, *delivery, *_optional(_PRICE, *PRICES)),
        "schedules": (_WHEN, member, *delivery, _UNIT, *_optional(_MW, "sold_mw", "bought_mw")),
        "capacities": (_WHEN, *border, *_SPAN, Column("mw", _MW)),
        "lines": (*border, Column("susceptance", Number(None)), Column("limit_mw", _MW, None)),
        "forecasts": (_WHEN, member, *delivery, _UNIT, *_optional(_MW, "production_mw", "consumption_mw")),
        "needs": (_WHEN, *delivery, Column("mw", _MW)),
        "units": (_WHEN, member, *delivery, _UNIT, *_optional(_MW, "min_mw", "max_mw")),
        "reserves": (*commitment, capacity_price),
        "rights": (*commitment, Column("nominal_mw", _MW, 0), capacity_price),
        "offers": (
            _WHEN, member, Column("id", Id()), *delivery, _DIRECTION,
            Column("price", _BID_PRICE, None), Column("mw", _BID_MW),
            Column("min_mw", _BID_MW, None), Column("divisible", YES_NO, True),
            Column("exclusive", Text(), ""), Column("multipart", Text(), ""),
            _UNIT, Column("stage", one_of("bid", "quantity", "out-of-market"), "bid"),
        ),
        "special": (
            Column("time", Time()), member, Column("offer", Id()), *delivery, Column("mw", _MW, None),
        ),
        "transfers": (
            _WHEN, member, Column("action", one_of("pass", "take")), Column("right", Id()),
            Column("counterparty", members), *delivery, Column("amount", _PRICE), Column("mw", _MW, None),
        ),
        "bilaterals": (
            _WHEN, Column("buyer", members), Column("seller", members), *delivery, Column("mw", _MW),
            Column("price", _PRICE), Column("financial", YES_NO, False),
        ),
        "bids": (
            _WHEN, member, Column("id", Id()), Column("auction", Text(auction_named)), *delivery,
            Column("side", one_of("buy", "sell"), None), Column("price", _BID_PRICE, None),
            Column("mw", _BID_MW), Column("kind", one_of("step", "block"), "step"),
            Column("min_ratio", Number(6), None), Column("parent", Text(), None),
            Column("exclusive", Text(), None),
        ),
        "orders": (
            Column("time", Time()), Column("member", members, None), Column("action", one_of(*ACTIONS)),
            Column("id", Id(), ""), Column("order", Id(), ""), Column("zone", zones, None),
            *_optional(Time(), "start", "end"), Column("contract", Text(), None),
            Column("side", one_of("buy", "sell"), None),
            Column("price", _BID_PRICE, None), Column("mw", _BID_MW, None),
            Column("restriction", Word({"ioc": "ioc", "fok": "fok", "aon": "aon", "non": None}), None),
            Column("peak_mw", _BID_MW, None), Column("peak_step", _BID_PRICE, 0),
            Column("expires", Time(), None), Column("basket", Id(), ""),
            Column("trade", Number(0, rounded=False), None), Column("to", zones, None),
            Column("hibernate", YES_NO, None), Column("initial_id", Id(), ""),
            Column("taker_order", Id(), ""), Column("counterparty", members, None),
        ),
        "meters": (_WHEN, member, *delivery, _UNIT, *_optional(_MWH, "produced_mwh", "consumed_mwh")),
    }  # fmt: skip


def _optional(kind: Number | Time, *names: str) -> list[Column]:
    return [Column(name, kind, None) for name in names]


def unread_files(rules: Rules, is_format_1: bool) -> dict[str, str]:
    """The kinds that do not count in this folder, and why."""
    unread = {} if rules.auctions else {"bids": "market.toml has no [[auctions]]"}
    return unread | ({"bilaterals": NEEDS_FORMAT_2} if is_format_1 else {})
