import pytest

from support import market_folder

# It buys 1 MW at 40 and sells it at the day's price, `mw` times over.
BOT = """
import os, random
import helper

async def main(market, mw=1, note="", trouble=0):
    helper.runs.append(mw)
    assert helper.runs == [mw], "another run left its state behind"
    hour = market.contract("A", "PH-20240130-19")
    for book_side in "best_ask", "best_bid":
        await market.wait_for(lambda: getattr(market.book(hour), book_side))
        await market.hit(getattr(market.book(hour), book_side), mw=mw)
    for name in set("abcdefgh"):
        await market.buy(hour, mw=1, price=random.randrange(9), id=name, restriction="ioc")
        print(name, random.random())
    if trouble == 2:
        os._exit(3)
    1 / (trouble != 1)
"""


@pytest.fixture
def days(tmp_path):
    """Each MW earns 10, −25 and 5."""
    for name, price in ("d1", 50), ("d2", 15), ("d3", 45):
        orders = f"""time,member,action,id,zone,start,side,price,mw,expires
2024-01-30T08:00Z,007,order,1,A,2024-01-30T17:00Z,sell,40,9,2024-01-30T08:30Z
2024-01-30T09:00:00.250Z,=bob,order,2,A,2024-01-30T17:00Z,buy,{price},9,
"""
        market_folder(tmp_path / "days" / name, "[zones.A]\n", orders=orders)
    return tmp_path / "days"


@pytest.fixture
def bot(tmp_path):
    (tmp_path / "helper.py").write_text("runs = []\n")
    (tmp_path / "flip.py").write_text(BOT)
    return tmp_path / "flip.py"
