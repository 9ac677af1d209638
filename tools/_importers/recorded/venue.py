"""The market as a place for recorded trading: its settings opened wide enough, and what they still shut out.

A record says when an order left the book, so the gates are best at delivery itself. Borders get just the
capacity that the recorded trades used, as each is made: sooner, a bot could take it, or read the day from it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.calendar import Calendar, Contract
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS, MINUTE_MS, QUARTER_MS
from lastgate.tools._folder.settings import FORMAT
from lastgate.tools._importers.intake import CapacityRow, Intake
from lastgate.tools._importers.recorded.revisions import Bounds
from lastgate.tools._reading.faults import BadFile

CAPACITY_COLUMNS: Final = ("from", "to", "start", "end", "mw", "time")


class OrderRow(NamedTuple):
    time: int
    member: str
    action: str
    id: str | None = None
    order: str | None = None
    zone: str | None = None
    start: int | None = None
    end: int | None = None
    side: str | None = None
    price: int | None = None
    mw: int | None = None
    peak_mw: int | None = None
    restriction: str | None = None
    hibernate: bool | None = None
    initial_id: str | None = None
    taker_order: str | None = None
    counterparty: str | None = None


class Venue:
    def __init__(self, intake: Intake, bounds: Sequence[Bounds]) -> None:
        self._intake = intake
        self._market = intake.market
        if intake.revisions.count:
            self._stop_matching()
            self._mark("book")
        if intake.trades:
            self._mark("trades")
        self._widen(bounds)
        self._rules = self._market.rules
        self._calendar = Calendar(self._rules)
        self.contract = cache(self._contract)
        self._border_lead_ms = cache(self._open_border)
        self._flows: Counter[tuple[str, str, int]] = Counter()
        self._capacities: dict[tuple[str, str, int, int], int] = {}  # by the ends, the quarter-hour, and when
        self._given: dict[frozenset[str], list[tuple[int, int]]] = defaultdict(list)
        given = chain(intake.tables.rows("capacities", CAPACITY_COLUMNS[:4]), intake.capacities)
        for *pair, start_ms, end_ms in (row[:4] for row in given):
            self._given[frozenset(pair)].append((start_ms, end_ms or start_ms + self._calendar.period_ms))

    def gate_ms(self, contract: Contract, zone: str) -> int:
        return contract.start_ms - self._rules.zones[zone].gate_minutes * MINUTE_MS

    def carry(self, time_ms: int, contract: Contract, from_zone: str, to_zone: str, kw: int) -> bool:
        """Make room for a trade between zones, unless the folder has its own capacity or gate in the way."""
        pair = frozenset((from_zone, to_zone))
        if any(start < contract.end_ms and contract.start_ms < end for start, end in self._given[pair]):
            return False
        if time_ms >= contract.start_ms - self._border_lead_ms(pair):
            return False
        for quarter_ms in range(contract.start_ms, contract.end_ms, QUARTER_MS):
            self._flows[from_zone, to_zone, quarter_ms] += kw
            self._capacities[from_zone, to_zone, quarter_ms, time_ms] = self._flows[
                from_zone, to_zone, quarter_ms
            ]
        return True

    def capacities(self) -> Iterator[CapacityRow]:
        for (from_zone, to_zone, start_ms, time_ms), kw in self._capacities.items():
            yield CapacityRow(from_zone, to_zone, start_ms, start_ms + QUARTER_MS, kw, time_ms)

    def _mark(self, kind: str) -> None:
        if not getattr(self._market.rules.recorded, kind):
            self._market.set(("recorded", kind), True)
            if not self._market.is_new:
                self._market.set(("format",), FORMAT)

    def _contract(self, start_ms: int, end_ms: int) -> Contract | None:
        try:
            return self._calendar.contract(start_ms, end_ms)
        except Refusal:
            return None

    def _open_border(self, pair: frozenset[str]) -> int:
        market = self._market
        if not any(pair == set(border.zones) for border in market.rules.borders):
            first, second = sorted(pair)
            market.add_border((first, second), 0)
        has_gate = market.is_set("balancing", "gate_minutes")
        if not has_gate and self._intake.tables.are_empty("offers", "forecasts", "needs", "special"):
            market.set(("balancing", "gate_minutes"), 0)  # borders close at the balancing gate at the latest
        border = next(border for border in market.rules.borders if pair == set(border.zones))
        zones = [market.rules.zones[zone].gate_minutes for zone in pair]
        return max(border.gate_minutes, market.rules.balancing.gate_minutes, *zones) * MINUTE_MS

    def _stop_matching(self) -> None:
        if self._market.rules.intraday.matching == "hit":
            return
        if not self._intake.tables.are_empty("orders"):
            cause = (
                "a recorded book replays only where nothing trades by itself, and orders here do; "
                'set matching = "hit" in [intraday], or name a new folder'
            )
            raise BadFile(self._market.path, cause)
        self._market.set(("intraday", "matching"), "hit")

    def _widen(self, bounds: Sequence[Bounds]) -> None:
        market, intraday = self._market, self._market.rules.intraday
        market.reach_price(max(entry.price_cents for entry in bounds))
        if (kw := max(entry.kw for entry in bounds)) > intraday.max_kw:
            market.want(("intraday", "max_mw"), 10 ** len(str(kw // 1000)), "larger orders will be refused")
        hours = max(
            (-(-(b.end_ms - b.start_ms) // HOUR_MS) for b in bounds if b.end_ms - b.start_ms <= 7 * DAY_MS),
            default=0,
        )
        if hours > max(1, intraday.max_block_hours):
            market.want(("intraday", "max_block_hours"), hours, "longer blocks are left out")
        calendar = Calendar(market.rules)
        if intraday.opens_minute and any(
            b.first_ms < calendar.opens_ms(calendar.local(b.start_ms).date()) for b in bounds
        ):
            market.want(("intraday", "opens"), "00:00", "earlier rows wait for the opening")
        in_use = {zone for (zone,) in self._intake.tables.rows("orders", ["zone"])}
        for zone in dict.fromkeys(entry.zone for entry in bounds):
            if zone not in in_use and not market.is_set("zones", zone, "gate_minutes"):
                market.set(("zones", zone, "gate_minutes"), 0)
