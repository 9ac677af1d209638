"""The books that a bot has asked for, kept in order, so that asking again costs only what has changed."""

from bisect import bisect_left
from typing import Final

from lastgate.exchange._views import Shown
from lastgate.gateway._member.library.own import OwnNumbers
from lastgate.gateway._member.library.units import from_cents, from_kw
from lastgate.gateway._member.library.values import Book, Contract, Quote
from lastgate.gateway._member.session.session import Session

_A_CENT: Final = 1 << 44  # in a rank, where it outweighs any priority


def _rank(order: Shown) -> int:
    return order.price_cents * (_A_CENT if order.side == "sell" else -_A_CENT) + order.priority


class _Ladder:
    """One book with every order as somebody else's. `ranks` and `quotes` are bids, then asks."""

    __slots__ = ("book", "quotes", "ranks", "shown")

    def __init__(self, contract: Contract) -> None:
        self.book = Book(contract, (), ())
        self.shown: dict[int, Shown] = {}
        self.ranks: tuple[list[int], list[int]] = [], []
        self.quotes: tuple[list[Quote], list[Quote]] = [], []

    def change(self, orders: list[Shown]) -> None:
        contract, shown = self.book.contract, self.shown
        for order in orders:
            number, is_ask = order.number, order.side == "sell"
            ranks, quotes = self.ranks[is_ask], self.quotes[is_ask]
            if number in shown:
                place = bisect_left(ranks, _rank(shown.pop(number)))
                del ranks[place], quotes[place]
            if order.kw:
                shown[number] = order
                place = bisect_left(ranks, rank := _rank(order))
                ranks.insert(place, rank)
                price, mw = from_cents(order.price_cents), from_kw(order.kw)
                quotes.insert(place, Quote(contract, number, order.side, price, mw))
        self.book = Book(contract, tuple(self.quotes[0]), tuple(self.quotes[1]))


class Books:
    def __init__(self, session: Session) -> None:
        self._mirror = session.mirror
        self._own = OwnNumbers(session)
        self._ladders: dict[tuple[str, str], _Ladder] = {}
        self._tidy_at = 0

    def book(self, contract: Contract) -> Book:
        ladder = self._ladders.get((contract.zone, contract.name)) or self._open(contract)
        if orders := self._mirror.book_changes(contract.zone, contract.name, ladder.shown):
            ladder.change(orders)
        own = self._own.among(ladder.shown)
        return self._with_own(ladder, own) if own else ladder.book

    def _open(self, contract: Contract) -> _Ladder:
        if len(self._ladders) > self._tidy_at:
            listed = self._mirror.contracts
            self._ladders = {key: each for key, each in self._ladders.items() if key[1] in listed[key[0]]}
            self._tidy_at = 100 + 2 * len(self._ladders)
        ladder = self._ladders[contract.zone, contract.name] = _Ladder(contract)
        return ladder

    def _with_own(self, ladder: _Ladder, numbers: set[int]) -> Book:
        """Own orders are marked, or left out if the account knows already that they are gone."""
        sides = ladder.quotes[0].copy(), ladder.quotes[1].copy()
        for order in sorted(map(ladder.shown.__getitem__, numbers), key=_rank, reverse=True):
            is_ask = order.side == "sell"
            place = bisect_left(ladder.ranks[is_ask], _rank(order))
            if self._own.is_open(order.number):
                q = sides[is_ask][place]
                sides[is_ask][place] = Quote(q.contract, q.number, q.side, q.price, q.mw, own=True)
            else:
                del sides[is_ask][place]
        return Book(ladder.book.contract, tuple(sides[0]), tuple(sides[1]))
