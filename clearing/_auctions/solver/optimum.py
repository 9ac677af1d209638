"""Clearing an auction: choose the blocks, then round the quantities and find the prices."""

from lastgate.clearing._auctions.problem import AuctionProblem
from lastgate.clearing._auctions.solver.book import Book, Dispatch
from lastgate.clearing._auctions.solver.pricing import Pricing
from lastgate.clearing._auctions.solver.rounding import in_whole_kw
from lastgate.clearing._auctions.solver.search import Search
from lastgate.clearing._commands import AuctionSolved
from lastgate.clearing._lp.solvers import OutOfTime, Unsolved
from lastgate.exchange._vocabulary.units import decimal, money, value_cents


def clear(problem: AuctionProblem) -> AuctionSolved:
    solved = AuctionSolved(id="", auction=problem.auction, start_ms=problem.start_ms)
    book = Book(problem)
    search = Search(book)
    try:
        search.run()
    except Unsolved as error:
        late = isinstance(error, OutOfTime)
        solved.status = "time_limit" if late else "solver_failed"
        cause = f"It passed its time limit of {decimal(problem.time_limit_ms, 3)} s" if late else str(error)
        found = "the best valid result found" if search.best.on.any() else "the result with no blocks"
        solved.notes.append(f"{cause}, so it took {found}.")
        if search.floor is not None:
            gap_cents = value_cents(max(0, round(search.best.scores[0] - search.floor)), 1, problem.period_ms)
            solved.notes[-1] += f" Its welfare is within {money(gap_cents)} of the most."
    _fill_in(solved, book, search.best)
    return solved


def _fill_in(solved: AuctionSolved, book: Book, dispatch: Dispatch) -> None:
    problem, reached = book.problem, book.reached()
    solved.taken, solved.profiles_kw, solved.flows_kw = in_whole_kw(book, dispatch)
    prices = Pricing(book, dispatch).prices_cents()
    if prices.min() < problem.min_cents or prices.max() > problem.max_cents:
        solved.notes.append("A price lies beyond the limits: none within them agrees with every step.")
    cents = [int(price) if has_bids else None for price, has_bids in zip(prices, reached, strict=True)]
    solved.prices_cents = [
        cents[first : first + book.periods] for first in range(0, book.nodes, book.periods)
    ]
