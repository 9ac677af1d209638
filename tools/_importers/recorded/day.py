"""All the recorded trading of one import, as rows of orders.csv."""

from collections import Counter
from collections.abc import Iterator

from lastgate.exchange._vocabulary.units import LOT_KW
from lastgate.tools._folder.recorded_rows import ELSEWHERE
from lastgate.tools._importers.intake import Intake
from lastgate.tools._importers.recorded.book import Book
from lastgate.tools._importers.recorded.earlier import Earlier
from lastgate.tools._importers.recorded.fills import rejoined
from lastgate.tools._importers.recorded.revisions import Bounds
from lastgate.tools._importers.recorded.venue import OrderRow, Venue
from lastgate.tools._reading.faults import BadFile, counted, describe


class RecordedDay:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._left = Counter[str]()
        self._off_lot = 0
        self._earlier = Earlier(intake)
        book_bounds = intake.revisions.bounds()
        books = {(each.zone, each.start_ms, each.end_ms) for each in book_bounds}
        if books & self._earlier.lists:
            cause = (
                "it has a list of trades for contracts of this order book, and their trades would count "
                "twice; import the book into a new folder"
            )
            raise BadFile(intake.tables.path("orders"), cause)
        self._books = books | self._earlier.books
        self._bounds = book_bounds + [
            Bounds(trade.zone, trade.start, trade.end, trade.time_ms, abs(trade.price_cents), trade.kw)
            for trade in intake.trades.values()
        ]
        self.venue = Venue(intake, self._bounds)
        self._parts_show_the_fill = intake.revisions.parts_show_the_fill()
        self._book = Book(self.venue, self._earlier, self._parts_show_the_fill)

    def rows(self) -> Iterator[OrderRow]:
        for row in self._book.follow(rejoined(self._intake.revisions.instants())):
            if row.member == ELSEWHERE and row.time in self._earlier.one_sided_ms:
                self._warn(
                    "a fill with no other side has the time of one imported earlier, and may repeat it; "
                    "import all the areas of a day with one command, so that they pair up"
                )
            if row.mw and row.mw % LOT_KW:
                self._off_lot += 1
            yield row
        yield from self._tape()

    def report(self) -> None:
        intake, trades = self._intake, self._book.rows.trades
        if trades:
            one_sided = f"{trades[ELSEWHERE]:,} with `{ELSEWHERE}` as the other side"
            made = f"{counted(trades.total(), 'trade')}, {one_sided}"
            intake.report.append(describe("  made", made))
        if self._off_lot:
            self._warn(
                f"{counted(self._off_lot, 'row')} will be refused, as will later rows of those orders: "
                "a quantity is a multiple of 0.1 MW. Does the file hold MWh?"
            )
        if self._book.begun & self._book.repeated:
            self._warn(
                "these files carry on a book that was imported earlier, whose orders stay on offer as they "
                "were; import all of a contract's files with one command, into a new folder"
            )
        if self._parts_show_the_fill:
            self._warn("the quantity of a partial fill was read as what was filled, as later revisions show")
        contracts = ((self.venue.contract(b.start_ms, b.end_ms), b.first_ms) for b in self._bounds)
        if any(contract and first_ms < contract.opens_ms for contract, first_ms in contracts):
            self._warn("rows from before their contract opens were moved to its opening")
        intake.left(self._book.left + self._left)

    def _tape(self) -> Iterator[OrderRow]:
        for name, trade in sorted(self._intake.trades.items(), key=lambda item: item[1].time_ms):
            contract = self.venue.contract(trade.start, trade.end)
            if (name, trade.start, trade.end) in self._earlier.recorded:
                self._left["{trade} that orders.csv has already"] += 1
            elif (trade.zone, trade.start, trade.end) in self._books:
                self._left["{trade} of contracts whose recorded book has its own trades"] += 1
            elif not contract:
                self._left["{trade} for deliveries that are no contract of this market"] += 1
            elif trade.time_ms >= self.venue.gate_ms(contract, trade.zone):
                self._left["{trade} at or after the zone's gate in market.toml"] += 1
            else:
                yield OrderRow(
                    max(trade.time_ms, contract.opens_ms), trade.seller, "print", self._earlier.new_id(name),
                    None, trade.zone, trade.start, trade.end, None, trade.price_cents, trade.kw,
                    counterparty=trade.buyer,
                )  # fmt: skip

    def _warn(self, cause: str) -> None:
        self._intake.findings.warnings.add(self._intake.tables.path("orders"), cause)
