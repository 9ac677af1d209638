"""A simulated day's tables, from its outlook and its order flow."""

import random
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Final

from lastgate.exchange._vocabulary.commands import Cancel, Capacity, Modify, Order, RecordedHit
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, iso, money, mw, mwh
from lastgate.tools._simulate.flow import Flow
from lastgate.tools._simulate.members import WIND_FARM, plants, trader
from lastgate.tools._simulate.outlook import CENTS_A_KW, Outlook

Rows = Iterator[tuple[object, ...]]

_FORECAST_MINUTES: Final = (12 * 60, 5 * 60, 150, 75)  # before the delivery's hour
_FARM_FORECAST_MINUTES: Final = (18 * 60, 12 * 60, 8 * 60, 6 * 60, 4 * 60, 180, 150, 120, 95, 75)
_LADDER_MW: Final = (-400, -110, -60, -35, -19, -9, -2, 2, 9, 19, 35, 60, 110, 400)


def capacities(outlook: Outlook, borders: Iterable[str], chance: random.Random) -> Iterator[Capacity]:
    """Where two zones' prices differ, the day-ahead market has used all capacity towards the dearer."""
    premium_cents = outlook.premium_cents
    for first, second in map(str.split, borders):
        for start_ms in outlook.starts_ms[:: HOUR_MS // outlook.period_ms]:
            period = outlook.starts_ms.index(start_ms)
            for source, sink in (first, second), (second, first):
                is_full = premium_cents[sink][period] > premium_cents[source][period]
                kw = 0 if is_full else chance.choice((20, 50, 100, 200, 400)) * 1000
                yield Capacity("", source, sink, kw, start_ms, start_ms + HOUR_MS)


class Tables:
    def __init__(self, rules: Rules, outlook: Outlook, offered: list[Capacity], flow: Flow) -> None:
        self._rules, self._outlook, self._offered, self._flow = rules, outlook, offered, flow
        self._starts = list(map(iso, outlook.starts_ms))

    def all(self) -> dict[str, tuple[str, Rows]]:
        """Each table's header and rows, by its name."""
        return {
            "prices": ("zone,start,day_ahead_price", self._prices()),
            "schedules": ("member,zone,start,sold_mw,bought_mw", self._schedules()),
            "capacities": ("from,to,start,end,mw", self._capacities()),
            "forecasts": ("time,member,zone,start,production_mw,consumption_mw", self._forecasts()),
            "needs": ("time,zone,start,mw", self._needs()),
            "offers": ("time,member,id,zone,start,direction,price,mw", self._offers()),
            "orders": (
                "time,member,action,order,price,id,zone,mw,contract,side,restriction,peak_mw,expires",
                self._orders(),
            ),
            "meters": ("member,zone,start,produced_mwh,consumed_mwh", self._meters()),
        }

    def _prices(self) -> Rows:
        for zone, premium_cents in self._outlook.premium_cents.items():
            prices = (self._outlook.day_ahead_cents + premium_cents).tolist()
            for start, cents in zip(self._starts, prices, strict=True):
                yield zone, start, money(cents)

    def _schedules(self) -> Rows:
        """A zone's plants cover the load that its wind leaves."""
        for zone in self._rules.zones:
            for period, start in enumerate(self._starts):
                sold_kw = {
                    each.member: int(each.forecast_kw[0, period])
                    for each in self._outlook.portfolios
                    if each.zone == zone
                }
                sold_kw |= dict.fromkeys(plants(zone), -sum(sold_kw.values()) // 2)
                for member, kw in sold_kw.items():
                    yield member, zone, start, *_either(kw)

    def _capacities(self) -> Rows:
        for each in self._offered:
            yield each.from_zone, each.to_zone, iso(each.start_ms or 0), iso(each.end_ms or 0), mw(each.kw)

    def _forecasts(self) -> Rows:
        outlook, revisions = self._outlook, []
        for place, portfolio in enumerate(outlook.portfolios):
            for minutes in _FARM_FORECAST_MINUTES if portfolio.member == WIND_FARM else _FORECAST_MINUTES:
                for period, start_ms in enumerate(outlook.starts_ms):
                    hour_ms = start_ms - (start_ms - outlook.starts_ms[0]) % HOUR_MS
                    if (time_ms := hour_ms - minutes * MINUTE_MS) > outlook.news_ms[0]:
                        revisions.append((time_ms, place, period))
        for time_ms, place, period in sorted(revisions):
            member, zone, forecast_kw, _ = outlook.portfolios[place]
            kw = int(forecast_kw[outlook.latest(time_ms), period])
            yield iso(time_ms), member, zone, self._starts[period], *_either(kw)

    def _needs(self) -> Rows:
        """A zone needs what its members' readings will fall short of their positions."""
        for period, gate_ms in enumerate(self._outlook.gates_ms):
            for zone in self._rules.zones:
                yield iso(gate_ms - 1000), zone, self._starts[period], mw(self._short_kw(zone, period)[1])

    def _offers(self) -> Rows:
        """Steps along the line that moves the expected price, which is the price of the foreseen need."""
        outlook = self._outlook
        for period, gate_ms in enumerate(outlook.gates_ms):
            time, start = iso(gate_ms - 1000), self._starts[period]
            for zone, premium_cents in outlook.premium_cents.items():
                expected_cents = outlook.expected_cents[-1, period] + premium_cents[period]
                foreseen_kw = self._short_kw(zone, period)[0]
                for step, (low_mw, high_mw) in enumerate(pairwise(_LADDER_MW), 1):
                    cents = round(expected_cents + CENTS_A_KW * 1000 * (low_mw + high_mw) / 2)
                    low_kw, high_kw = foreseen_kw + 1000 * low_mw, foreseen_kw + 1000 * high_mw
                    member = plants(zone)[step % 2]
                    for direction, kw in ("down", min(0, high_kw) - low_kw), ("up", high_kw - max(0, low_kw)):
                        if kw > 0:
                            yield (
                                time,
                                member,
                                f"{direction}{step}",
                                zone,
                                start,
                                direction,
                                money(cents),
                                mw(kw),
                            )

    def _orders(self) -> Rows:
        for time_ms, member, command in self._flow.rows:
            cells: tuple[object, ...]
            match command:
                case Order():
                    cells = (
                        "order", None, money(command.price_cents), command.id, command.zone, mw(command.kw),
                        command.contract, command.side, command.restriction,
                        command.peak_kw and mw(command.peak_kw),
                        command.expires_ms and iso(command.expires_ms),
                    )  # fmt: skip
                case Modify():
                    cells = "modify", command.order, money(command.price_cents or 0)
                case Cancel():
                    cells = "cancel", command.order
                case RecordedHit():
                    cells = "hit", command.order, None, None, command.zone, mw(command.kw or 0)
            yield iso(time_ms), member, *cells, *[None] * (11 - len(cells))

    def _meters(self) -> Rows:
        for member, zone, _, actual_kw in self._outlook.portfolios:
            for start, kw in zip(self._starts, actual_kw.tolist(), strict=True):
                energy = mwh(abs(kw) * 1000 * self._outlook.period_ms // HOUR_MS)
                yield member, zone, start, *((energy, 0) if kw >= 0 else (0, energy))

    def _short_kw(self, zone: str, period: int) -> tuple[int, int]:
        """How short the zone is, with its plants delivering: by the last forecasts, and by the readings."""
        own = [each for each in self._outlook.portfolios if each.zone == zone]
        members = trader(zone), *(each.member for each in own)
        position_kw = sum(int(self._flow.sold_kw[member][period]) for member in members)
        position_kw += sum(int(each.forecast_kw[0, period]) for each in own)
        return (
            position_kw - sum(int(each.forecast_kw[-1, period]) for each in own),
            position_kw - sum(int(each.actual_kw[period]) for each in own),
        )


def _either(kw: int) -> tuple[str | None, str | None]:
    """A net figure as the two columns of what goes out and what comes in."""
    return (mw(kw), None) if kw >= 0 else (None, mw(-kw))
