"""How simulated days' trades compare with real ones, and what plain bots win and lose in them."""

import csv
import random
import sys
from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lastgate.gateway import Refused, cheapest
from lastgate.tools._simulate.console import simulate
from lastgate.tools._simulate.day import Recipe

EXAMPLES = Path(__file__).parent.parent / "examples"


def trade_figures(results: list[Path], product: str) -> dict[str, list[float]]:
    """Over the trades of the contracts whose names start with `product`."""
    sizes, leads, prices = [], [], defaultdict(list)
    for out in results:
        with (out / "trades.csv").open() as file:
            for trade in csv.DictReader(file):
                if trade["contract"].startswith(product):
                    ahead = datetime.fromisoformat(trade["start"]) - datetime.fromisoformat(trade["time"])
                    sizes.append(float(trade["mw"]))
                    leads.append(ahead / timedelta(hours=1))
                    prices[trade["contract"]].append(float(trade["price"]))
    steps = np.abs(np.concatenate([np.diff(each) for each in prices.values()]))
    return {
        "trades a contract": [len(sizes) / len(prices)],
        "median and mean MW": [np.median(sizes), np.mean(sizes)],
        "% within 2, 3 and 6 hours": [100 * np.mean(np.array(leads) <= hours) for hours in (2, 3, 6)],
        "price step: median, 90%, 99%": list(np.percentile(steps, [50, 90, 99])),
        "high less low, median": [np.median([np.ptp(each) for each in prices.values()])],
    }


def speculator(choose):
    """Every ten minutes it goes 1 MW long or short in the next three hours, by `choose(the price's move)`."""

    async def main(market):
        seen = {}
        while True:
            for hour in market.contracts(market.zones[0], minutes=60)[:3]:
                book = market.book(hour)
                if book.bids and book.asks:
                    middle = (book.best_bid.price + book.best_ask.price) / 2
                    sign, seen[hour] = np.sign(float(choose(middle - seen.get(hour, middle)))), middle
                    if sign and (plan := cheapest(book, market.position(hour) + int(sign))):
                        with suppress(Refused):  # another was quicker
                            await market.hit_all(plan.quotes)
            await market.sleep(minutes=10)

    return main


SPECULATORS = {
    "at-random": speculator(lambda move: random.choice((-1, 1))),
    "with-the-move": speculator(lambda move: move),
    "against-the-move": speculator(lambda move: -move),
}


def show(what: str, results: np.ndarray) -> None:
    error = results.std(ddof=1) / np.sqrt(len(results))
    span = f"from {min(results):,.0f} to {max(results):,.0f}"
    print(f"{what:<48} {results.mean():7,.0f} ± {error:,.0f} a day, {span}")


def main(days: int, scratch: Path) -> None:
    from lastgate.tools import backtest, replay

    simulate(scratch, date(2025, 2, 1), days, Recipe())
    plain = [replay(day) for day in sorted(scratch.iterdir())]
    for product in "PH", "QH":
        for what, figures in trade_figures([run.path for run in plain], product).items():
            print(f"{product} {what:<41} {', '.join(f'{figure:.1f}' for figure in figures)}")

    def results(bots, params=None, rule=None):
        summary = backtest(scratch, bots, params, rule=rule).summary
        return {member: rows["result"].to_numpy() for member, rows in summary.groupby("member")}

    for member, each in results(SPECULATORS, rule="one-price").items():
        show(f"{member}, one-price", each)
    idle = np.array([run.table("statement").set_index("member")["total"]["wind_farm"] for run in plain])
    for worst in 0, 1000:
        made = results(EXAMPLES / "wind_farm.py", {"worst": [worst]})
        show(f"wind_farm.py, worst={worst}, over doing nothing", made["wind_farm"] - idle)
    show("battery.py", results(EXAMPLES / "battery.py")["battery"])
    for seconds in 30, 900:
        made = results(EXAMPLES / "market_maker.py", {"seconds": [seconds]})
        show(f"market_maker.py, seconds={seconds}", made["market_maker"])


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if sys.argv[1:] else 10, Path(folder))
