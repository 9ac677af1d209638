"""A rolling-intrinsic battery. Again and again, it finds the best trades that all open hours offer right now.

It takes only what is in the books, and only sets of trades that gain and that it can deliver. So it never
bets on a price, and it undoes an earlier trade whenever a better use of that energy turns up.

Declare the battery in market.toml, under the bot's member, and the market meters it:

    [members.battery.battery]
    mw = 10
    mwh = 20
    efficiency = 0.9
"""

import asyncio
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from ortools.linear_solver.pywraplp import Solver

from lastgate.gateway import Battery, Contract, Market, Quote, Refused

UNDECLARED = Battery(mw=Decimal(10), mwh=Decimal(20), efficiency=Decimal("0.9"), start_mwh=Decimal(0))
LOT = Decimal("0.1")
PATIENCE = timedelta(hours=1)
MOST_HITS = 100  # in one command


async def main(market: Market, margin: float = 3, minutes: float = 5, zone: str = "") -> None:
    """`margin` is what each MWh traded must gain, for fees and wear. It looks every so many `minutes`."""
    battery, zone = market.battery or UNDECLARED, zone or market.zones[0]
    pause = timedelta(minutes=minutes)
    while (length := product(market, zone)) is None:
        await market.sleep(pause)
    stored, hours = battery.start_mwh, []  # the charge with which the first of these hours begins
    async with asyncio.TaskGroup() as readings:
        while True:
            while hours and hours[0].gate <= market.now:
                stored += change(battery, hours[0], market.position(hours[0]))
                if not market.battery:
                    readings.create_task(read_meter(market, hours[0]))
                del hours[0]
            hours = market.contracts(zone, minutes=length)
            with suppress(Refused):  # the book has moved, and none of the hits was made
                await market.hit_all(best_trades(market, battery, stored, hours, float(margin)))
            await market.sleep(pause)


def product(market: Market, zone: str) -> int | None:
    """It trades hours. Shorter contracts take their place if they near a gate before hours have orders."""
    for minutes in 60, 30, 15:
        books = map(market.book, market.contracts(zone, minutes=minutes))
        gates = [book.contract.gate for book in books if book.bids or book.asks]
        if len(gates) > 1 and (minutes == 60 or gates[0] - market.now < PATIENCE):
            return minutes
    return None


def mwh(hour: Contract, mw: Decimal) -> Decimal:
    return mw * (hour.end - hour.start).seconds / 3600


def change(battery: Battery, hour: Contract, sold_mw: Decimal) -> Decimal:
    """What an hour does to the charge. The loss is taken as it charges."""
    return -mwh(hour, sold_mw) * (1 if sold_mw > 0 else battery.efficiency)


def best_trades(
    market: Market, battery: Battery, stored: Decimal, hours: list[Contract], margin: float
) -> list[Quote]:
    """A linear program over the books, made into whole lots that the battery can deliver."""
    solver, power = Solver.CreateSolver("GLOP"), float(battery.mw)
    gain, last_level, plan = solver.Objective(), solver.NumVar(float(stored), float(stored), ""), []
    for hour in hours:
        sold, book = market.position(hour), market.book(hour)
        charged, discharged = solver.NumVar(0, power, ""), solver.NumVar(0, power, "")
        level = solver.NumVar(0, float(battery.mwh), "")
        into, out_of = (float(change(battery, hour, Decimal(mw))) for mw in (-1, 1))
        equate(solver, 0, (level, -1), (last_level, 1), (charged, into), (discharged, out_of))
        sides = within(book.bids, battery.mw - sold), within(book.asks, battery.mw + sold)
        takes = []
        for sign, quotes in zip((1, -1), sides, strict=True):
            for quote in quotes:
                takes.append((solver.NumVar(0, float(quote.mw), ""), -sign))
                gain.SetCoefficient(takes[-1][0], sign * float(quote.price) - margin)
        equate(solver, float(sold), (discharged, 1), (charged, -1), *takes)
        plan.append((sold, sides, charged, discharged))
        last_level = level
    gain.SetMaximization()
    if solver.Solve() != Solver.OPTIMAL or gain.Value() < 0.01:
        return []

    hits = []
    for hour, (sold, (bids, asks), charged, discharged) in zip(hours, plan, strict=True):
        wanted = round(Decimal(discharged.solution_value() - charged.solution_value()), 1)
        lots_in, lots_out = (battery.mwh - stored) // change(battery, hour, -LOT), stored // mwh(hour, LOT)
        more = max(-lots_in * LOT, min(wanted, lots_out * LOT)) - sold
        taken = within(bids, more) if more > 0 else within(asks, -more)
        if sum(quote.mw for quote in taken) != abs(more):
            return []  # rounding has left an earlier trade uncovered, and the book cannot mend that
        hits += taken
        stored += change(battery, hour, sold + more)
    cash = sum(quote.mw * (quote.price if quote.side == "buy" else -quote.price) for quote in hits)
    is_worth_it = cash > margin * float(sum(quote.mw for quote in hits))
    return hits if is_worth_it and len(hits) <= MOST_HITS else []


def equate(solver: Solver, total: float, *terms: tuple[object, float]) -> None:
    row = solver.Constraint(total, total)
    for variable, factor in terms:
        row.SetCoefficient(variable, factor)


def within(quotes: tuple[Quote, ...] | list[Quote], mw: Decimal) -> list[Quote]:
    """The best of one side, as far as `mw`."""
    taken = []
    for quote in quotes:
        if mw < LOT:
            break
        taken.append(quote if quote.mw <= mw else replace(quote, mw=mw // LOT * LOT))
        mw -= quote.mw
    return taken


async def read_meter(market: Market, hour: Contract) -> None:
    """With no battery declared, the result rests on the bot's own word."""
    await market.sleep_until(hour.end)
    if sold := mwh(hour, market.position(hour)):
        await market.meter(hour, produced_mwh=max(sold, 0), consumed_mwh=max(-sold, 0))
