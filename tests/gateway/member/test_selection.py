import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import product

import pytest

from kit.backtests import backtest
from lastgate.gateway import Book, Contract, Quote, cheapest
from support import CASES, market_folder, read_csv

START = datetime(2024, 1, 30, tzinfo=UTC)


def book_of(orders, hours=1):
    """From (side, price, MW), or with a fourth value that makes it an own order."""
    contract = Contract("A", START, START + timedelta(hours=hours), "PH", START, START)
    quotes = [
        Quote(contract, n, o[0], Decimal(o[1]), Decimal(o[2]), len(o) > 3) for n, o in enumerate(orders)
    ]
    bids = sorted((quote for quote in quotes if quote.side == "buy"), key=lambda quote: -quote.price)
    asks = sorted((quote for quote in quotes if quote.side == "sell"), key=lambda quote: quote.price)
    return Book(contract, tuple(bids), tuple(asks))


def test_the_lecture_gets_40_mw_for_650(tmp_path):
    case = CASES / "lecture/hit-best"
    resting = "".join(
        line for line in (case / "orders.csv").read_text().splitlines(True) if ",hit," not in line
    )

    async def main(market):
        [book] = [book for book in map(market.book, market.contracts()) if book.asks]
        plan = cheapest(book, 40, whole=True)
        await market.hit_all(plan.quotes)
        assert (plan.cost, market.cash, market.position(book.contract)) == (650, -650, -40)

    folder = market_folder(tmp_path / "market", (case / "market.toml").read_text(), orders=resting)
    backtest(folder, {"RT": main}, tmp_path / "out")
    trades = read_csv(tmp_path / "out/trades.csv")
    assert {trade["seller" if trade["buyer"] == "RT" else "buyer"] for trade in trades} == {"G5", "D1", "D2"}


@pytest.mark.parametrize("whole", [False, True])
def test_it_agrees_with_trying_everything(whole):
    chance = random.Random(1)
    for _ in range(300):
        count, most_mw = (chance.randrange(9), 9) if whole else (chance.randrange(5), 4)
        orders = [
            (chance.choice(["buy", "sell"]), chance.randrange(-3, 6), chance.randrange(1, most_mw))
            for _ in range(count)
        ]
        wanted, signs = chance.randrange(-6, 7), [1 if side == "sell" else -1 for side, _, _ in orders]
        ways = [
            (sum(s * mw * order[1] for s, mw, order in zip(signs, taken, orders, strict=True)), sum(taken))
            for taken in product(*((0, mw) if whole else range(mw + 1) for _, _, mw in orders))
            if sum(s * mw for s, mw in zip(signs, taken, strict=True)) == wanted
        ]
        plan = cheapest(book_of(orders), wanted, whole=whole)
        assert (plan and (plan.cost, sum(quote.mw for quote in plan.quotes))) == min(ways, default=None)
        assert not plan or sum(signs[quote.number] * quote.mw for quote in plan.quotes) == wanted


def test_own_orders_stay_and_a_block_is_whole():
    orders = [("sell", 10, 5, "own"), ("sell", 20, 8), ("sell", 30, 5)]
    assert cheapest(book_of(orders), 5).cost == 100
    assert cheapest(book_of(orders, hours=2), 5).cost == 300


def test_a_deep_book_whose_only_odd_order_is_the_dearest():
    orders = [("sell", 40 + n, 2) for n in range(500)] + [("sell", 9999, "0.1")]
    assert cheapest(book_of(orders), "4.1", whole=True).cost == Decimal("1161.90")
    assert cheapest(book_of(orders), "4.2", whole=True) is None
