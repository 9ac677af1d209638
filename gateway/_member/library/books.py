"""The books that a bot has asked for, kept in order, so that asking again costs only what has changed."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, Final, cast

from lastgate.exchange._views import Shown
from lastgate.gateway._member.library.own import OwnNumbers
from lastgate.gateway._member.library.units import from_cents, from_kw
from lastgate.gateway._member.library.values import Book, Contract, Quote
from lastgate.gateway._member.session.session import Session

_A_CENT: Final = 1 << 44  # in a rank, where it outweighs any priority


class _NewQuote:
    """Becomes a `Quote`. A frozen dataclass takes three times as long to make itself."""

    __slots__ = Quote.__slots__

    def __init__(self: Any, contract: Contract, order: Shown, own: bool) -> None:
        self.contract = contract
        self.number = order.number
        self.side = order.side
        self.price = from_cents(order.price_cents)
        self.mw = from_kw(order.kw)
        self.own = own
        self.__class__ = Quote


class _NewBook:
    __slots__ = Book.__slots__

    def __init__(self: Any, contract: Contract, bids: list[Quote], asks: list[Quote]) -> None:
        self.contract = contract
        self.bids = tuple(bids)
        self.asks = tuple(asks)
        self.__class__ = Book


_quote = cast(Callable[[Contract, Shown, bool], Quote], _NewQuote)
_book = cast(Callable[[Contract, list[Quote], list[Quote]], Book], _NewBook)


class _Ladder:
    """One book with every order as somebody else's. `ranks` and `quotes` are bids, then asks."""

    __slots__ = ("book", "quotes", "rank_of", "ranks", "shown")

    def __init__(self, contract: Contract) -> None:
        self.book = Book(contract, (), ())
        self.shown: dict[int, Shown] = {}
        self.rank_of: dict[int, int] = {}
        self.ranks: tuple[list[int], list[int]] = [], []
        self.quotes: tuple[list[Quote], list[Quote]] = [], []

    def change(self, orders: list[Shown]) -> None:
        contract, shown, rank_of = self.book.contract, self.shown, self.rank_of
        (bid_ranks, ask_ranks), (bids, asks) = self.ranks, self.quotes
        for order in orders:
            if order.side == "sell":
                ranks, quotes, cent = ask_ranks, asks, _A_CENT
            else:
                ranks, quotes, cent = bid_ranks, bids, -_A_CENT
            number = order.number
            if number in shown:
                place = bisect_left(ranks, rank_of.pop(number))
                del ranks[place], quotes[place], shown[number]
            if order.kw:
                shown[number] = order
                rank = rank_of[number] = order.price_cents * cent + order.priority
                place = bisect_left(ranks, rank)
                ranks.insert(place, rank)
                quotes.insert(place, _quote(contract, order, False))
        self.book = _book(contract, bids, asks)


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
        contract = ladder.book.contract
        for number in sorted(numbers, key=ladder.rank_of.__getitem__, reverse=True):
            order = ladder.shown[number]
            is_ask = order.side == "sell"
            place = bisect_left(ladder.ranks[is_ask], ladder.rank_of[number])
            if self._own.is_open(number):
                sides[is_ask][place] = _quote(contract, order, True)
            else:
                del sides[is_ask][place]
        return _book(contract, *sides)
