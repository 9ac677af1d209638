"""An auction's TOML file: the auction itself, and the market that it is held for."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

from lastgate.clearing._reserves import Auction, faults, names
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import (
    BalancingRules,
    Member,
    Rules,
    SettlementRule,
    SettlementRules,
    Zone,
)
from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.tools._folder.market_toml import RESERVED_LOGINS, known_timezone
from lastgate.tools._reading.cells import tidy
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.times import Times
from lastgate.tools._reading.toml import TomlFile

_DEFAULTS = Rules(zones={})


class AuctionFile(Auction, frozen=True, kw_only=True):
    zone: str
    start: Any  # text, or TOML's own date and time
    end: Any = None
    timezone: str = _DEFAULTS.timezone
    currency: str = _DEFAULTS.currency
    period_minutes: Literal[15, 30, 60] = 60
    rule: SettlementRule = _DEFAULTS.settlement.rule
    stages: bool = _DEFAULTS.balancing.stages


class Delivery(NamedTuple):
    """The market, zone and time for which the awards hold."""

    rules: Rules
    zone: str
    start_ms: int
    end_ms: int


def read_auction(path: Path) -> tuple[Auction, Delivery]:
    """Raises `BadInput`, with the line of every fault."""
    document = TomlFile(path)
    given = document.decode(AuctionFile)
    auction = Auction(**{name: getattr(given, name) for name in Auction.__struct_fields__})
    for key, cause in faults(auction):
        document.fault(key, cause)
    for key, name in ((("zone",), given.zone), (("currency",), given.currency), *names(given)):
        if not name or name != tidy(name) or not name.isprintable():
            document.fault(key, "a name is printable text, with single spaces and none at either end")
    for key, name in names(given):
        if name.casefold() in RESERVED_LOGINS:
            document.fault(key, f"the name {quote(name)} belongs to the market itself")
    try:
        delivery = _delivery(given)
    except Unreadable as error:
        document.fault((error.column or "timezone",), error.cause)
    document.findings.stop_on_faults()
    return auction, delivery


def _delivery(given: AuctionFile) -> Delivery:
    rules = Rules(
        zones={given.zone: Zone()},
        timezone=known_timezone(given.timezone),
        currency=given.currency,
        period_minutes=given.period_minutes,
        balancing=BalancingRules(stages=given.stages),
        settlement=SettlementRules(given.rule),
        members={name: Member(micro=True) for name in given.micro},
    )
    start_ms = _period_edge(rules, "start", given.start)
    end_ms = (
        start_ms + Calendar(rules).period_ms if given.end is None else _period_edge(rules, "end", given.end)
    )
    if not start_ms < end_ms <= start_ms + 366 * DAY_MS:
        raise Unreadable("it must come after `start`, within a year", "end")
    return Delivery(rules, given.zone, start_ms, end_ms)


def _period_edge(rules: Rules, key: str, value: object) -> int:
    try:
        time_ms = Times(Style(rules.timezone)).read(str(value))
    except Unreadable as error:
        raise Unreadable(error.cause, key) from None
    if Calendar(rules).period_start(time_ms) != time_ms:
        raise Unreadable(f"{quote(str(value))} falls inside a period of {rules.period_minutes} minutes", key)
    return time_ms
