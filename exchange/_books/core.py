"""What the handlers of orders, hits and the operator's commands share."""

from collections.abc import Callable, Iterator

from lastgate.exchange._books.accounts import Accounts
from lastgate.exchange._books.book import Book, Changes
from lastgate.exchange._books.checks import Checks
from lastgate.exchange._books.listing import Listing
from lastgate.exchange._books.matcher import Matcher
from lastgate.exchange._books.reach import Reach
from lastgate.exchange._books.register import Register
from lastgate.exchange._books.takings import Takings
from lastgate.exchange._grid.border import quarters_of
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._vocabulary.calendar import Calendar, Contract
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.events import Outbox, Trade
from lastgate.exchange._vocabulary.rules import Rules

RecentPrints = dict[str, dict[str, list[tuple[int, int]]]]  # by contract and zone: time and price


class Core:
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox) -> None:
        self.rules = rules
        self.calendar = calendar
        self.clock = clock
        self.out = out
        self.continuous = rules.intraday.matching == "continuous"
        self.is_imported = rules.recorded.book or rules.recorded.trades
        self.recent_prints: RecentPrints = {}
        self.changes = Changes()
        self.accounts = Accounts(rules.members)
        self.grid = Grid(rules, calendar, clock, self.changes)
        self.listing = Listing(rules, calendar, clock, self.grid, self.changes)
        self.checks = Checks(rules, clock, self.listing)
        self.matcher = Matcher(rules, self.grid, self.listing.halted)
        self.takings = Takings(clock, out, self.is_imported)
        self.register = Register(
            clock, out, self.changes, self.accounts, self.grid, self.matcher, self.takings
        )
        self.reach = Reach(rules, self.matcher)
        if self.is_imported:
            self.matcher.may_trade = self.reach.may_trade
        clock.on(Timer.CROSSED_BOOK, self._uncross)
        clock.on(Timer.PAUSE_END, lambda _: self.use_freed_capacity())
        self.on_new_limits: Callable[[str], None] = lambda member: None

    def trades_during(self, contract: Contract) -> Iterator[Trade]:
        for book in self.grid.books(quarters_of(contract.start_ms, contract.end_ms)):
            yield from book.trades.values()

    def use_freed_capacity(self) -> None:
        """Ends every command that can free capacity."""
        if self.continuous:
            self.register.uncross(self.is_imported)
            return
        if self.is_imported:
            for book in self.grid.freed:
                self.review(book)
        self.grid.freed.clear()

    def review(self, book: Book) -> None:
        """A bot's order may rest across one that was out of its reach. It waits out the instant."""
        if self.reach.is_contested(book):
            self.clock.set(self.clock.now_ms + 1, Timer.CROSSED_BOOK, book.contract.name)

    def _uncross(self, contract: str) -> None:
        self.grid.freed[self.listing.books[contract]] = None
        self.register.uncross(at_bots_prices=True)
