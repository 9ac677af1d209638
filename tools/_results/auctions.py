"""The auctions' own result files, a column at a time, and their bids in words."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Final

from lastgate.clearing._events import AuctionCleared, BidsCleared
from lastgate.exchange._vocabulary.units import decimal, money
from lastgate.tools._results.cells import Memo, mw, mwh, name, optional_price, price, row, text, texts, time
from lastgate.tools._results.reading import Row

SESSIONS_HEADER: Final = "auction,time,welfare,status,start,end"
PRICES_HEADER: Final = "auction,start,zone,price,sold_mw,bought_mw"
BIDS_HEADER: Final = (
    "auction,member,id,zone,side,ratio,mwh,amount,status,start,end,kind,price,offered_mwh,mean_price,cause"
)

_ratio: Final = Memo[int](lambda ppm: decimal(ppm, 6)).__getitem__
_CAUSES: Final = {
    "in_the_money": "in the money",
    "at_the_money": "at the money, where any part may be taken",
    "out_of_the_money": "out of the money",
    "children": "out of the money, but its children make up for the loss",
    "parent": "in the money, but its ratio may not exceed its parent's",
    "exclusive": "in the money, but another block of its exclusive group was taken",
    "prices": "in the money, but more of it would have left a block at a loss, or lowered welfare",
}


def session_columns(events: list[AuctionCleared]) -> list[Iterable[str]]:
    return [
        map(name, [e.auction for e in events]),
        map(time, [e.gate_ms for e in events]),
        map(money, [e.welfare_cents for e in events]),
        [e.status for e in events],
        map(time, [e.start_ms for e in events]),
        map(time, [e.end_ms for e in events]),
    ]


def price_columns(events: list[AuctionCleared]) -> list[Iterable[str]]:
    crossings = [each for e in events for each in sorted(e.crossings, key=lambda each: each.start_ms)]
    return [
        map(name, [c.auction for c in crossings]),
        map(time, [c.start_ms for c in crossings]),
        map(name, [c.zone for c in crossings]),
        map(price, [c.price_cents for c in crossings]),
        map(mw, [c.sold_kw for c in crossings]),
        map(mw, [c.bought_kw for c in crossings]),
    ]


def bid_columns(events: list[BidsCleared]) -> list[Iterable[str]]:
    bids = [bid for e in events for bid in e.bids]
    return [
        [name(e.auction) for e in events for _ in e.bids],
        [name(e.member) for e in events for _ in e.bids],
        texts([b.bid for b in bids]),
        map(name, [b.zone for b in bids]),
        [b.side for b in bids],
        map(_ratio, [b.ratio_ppm for b in bids]),
        map(mwh, [b.wh for b in bids]),
        map(price, [b.cents for b in bids]),
        [b.status for b in bids],
        map(time, [b.start_ms for b in bids]),
        map(time, [b.end_ms for b in bids]),
        [b.kind for b in bids],
        map(price, [b.price_cents for b in bids]),
        map(mwh, [b.offered_wh for b in bids]),
        map(optional_price, [b.mean_cents for b in bids]),
        [b.cause for b in bids],
    ]


def note_rows(event: AuctionCleared) -> bytes:
    return "".join(
        row(time(event.start_ms), "", text(f"{event.auction}: {note}")) for note in event.notes
    ).encode()


def bid_in_words(bid: Row, is_one_period: bool, at: Callable[[str], str]) -> Iterator[str]:
    span = "" if is_one_period else f" from {at(bid['start'])} to {at(bid['end'])}"
    outcome = bid["status"].replace("_", " ")
    if bid["status"] == "partial":
        outcome = f"{bid['mwh']} MWh accepted"
    if Decimal(bid["mwh"]):
        outcome += f" for {Decimal(bid['amount']):,.2f}"
    terms = f"{bid['side']} {bid['offered_mwh']} MWh at {bid['price']}{span}"
    yield f"{bid['auction']} {bid['kind']} {bid['id']}, {terms}: {outcome}"
    if bid["cause"] == "unsolved":
        yield "  the solver failed"
    else:
        which = "the" if is_one_period else "a mean"
        yield f"  at {which} price of {bid['mean_price']} it is {_CAUSES[bid['cause']]}"
