"""What the handlers of orders, hits and the operator's commands share."""

from lastgate.exchange._books.accounts import Accounts
from lastgate.exchange._books.book import Changes
from lastgate.exchange._books.checks import Checks
from lastgate.exchange._books.listing import Listing
from lastgate.exchange._books.matcher import Matcher
from lastgate.exchange._books.register import Register
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.events import Outbox
from lastgate.exchange._vocabulary.rules import Rules


class Core:
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox) -> None:
        self.rules = rules
        self.calendar = calendar
        self.clock = clock
        self.out = out
        self.continuous = rules.intraday.matching == "continuous"
        self.changes = Changes()
        self.accounts = Accounts(rules.members)
        self.grid = Grid(rules, calendar, clock, self.changes)
        self.listing = Listing(rules, calendar, clock, self.grid, self.changes)
        self.checks = Checks(rules, clock, self.listing)
        self.matcher = Matcher(rules, self.grid, self.listing.halted)
        self.register = Register(clock, out, self.changes, self.accounts, self.grid, self.matcher)

    def use_freed_capacity(self) -> None:
        """Ends every command that can free capacity."""
        if self.continuous:
            self.register.uncross()
        else:
            self.grid.freed.clear()
