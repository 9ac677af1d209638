"""What a readable folder still needs before it gives results."""

from collections import defaultdict
from itertools import chain

from lastgate.clearing import _commands as commands
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._folder.loader import Folder
from lastgate.tools._reading.faults import counted, printable

_NEED_A_PRICE = (
    commands.Offer,
    commands.Reserve,
    commands.Need,
    commands.Bid,
    commands.Schedule,
    commands.Meter,
    commands.Bilateral,
)


def missing_inputs(folder: Folder, has_orders: bool) -> list[str]:
    deliveries = [
        row[-1] for row in chain(folder.standing, folder.rows) if isinstance(row[-1], commands.Delivery)
    ]
    kinds = set(map(type, deliveries))
    found = _day_ahead_prices(folder.rules, deliveries)
    has_offers = kinds & {commands.Offer, commands.Reserve}
    if has_offers and not kinds & {commands.Need, commands.Forecast, commands.Special}:
        found.append("needs (needs.csv) or forecasts (forecasts.csv): without them no offer is activated")
    if commands.Need in kinds and not has_offers:
        found.append("offers (offers.csv): without them no need is covered")
    if not has_orders and not kinds - {commands.Price}:
        found.append("orders, offers, schedules or readings: a replay has nothing to trade or settle")
    return [printable(lack) for lack in found]


def _day_ahead_prices(rules: Rules, deliveries: list[commands.Delivery]) -> list[str]:
    calendar, day_ahead = Calendar(rules), {each.name for each in rules.auctions if each.kind == "day-ahead"}
    auctioned: set[tuple[int | None, int | None]] = set()
    priced: set[tuple[str, int | None, int | None]] = set()
    wanted: set[tuple[str, int | None, int | None]] = set()
    for row in deliveries:
        if isinstance(row, commands.Price):
            (wanted if row.day_ahead_cents is None else priced).add((row.zone, row.start_ms, row.end_ms))
        elif isinstance(row, commands.Bid) and row.auction in day_ahead:
            auctioned.add((row.start_ms, row.end_ms))
        elif isinstance(row, _NEED_A_PRICE):
            wanted.add((row.zone, row.start_ms, row.end_ms))
    priced |= {(zone, *span) for zone in rules.zones for span in auctioned}
    periods = [
        {(zone, at_ms) for zone, start, end in spans for at_ms in calendar.periods(start or 0, end or 0)}
        for spans in (wanted, priced)
    ]
    unpriced = defaultdict(list)
    for zone, start_ms in sorted(periods[0] - periods[1]):
        unpriced[zone].append(start_ms)
    return [
        f"day-ahead prices (prices.csv) for {counted(len(starts), 'period')} in {zone}, from "
        f"{iso(starts[0])}: without one, a period is neither balanced nor settled for imbalance"
        for zone, starts in unpriced.items()
    ]
