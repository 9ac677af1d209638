"""Clear one auction. This is a pure function, meant for a thread beside the loop, and it never raises."""

from lastgate.clearing._auctions.problem import AuctionProblem
from lastgate.clearing._commands import AuctionSolved


def solve(problem: AuctionProblem) -> AuctionSolved:
    try:
        # Imported here: it takes a while to load, and a broken install must not stop the market either.
        from lastgate.clearing._auctions.solver.optimum import clear

        return clear(problem)
    except Exception as error:
        return AuctionSolved(
            id="",
            auction=problem.auction,
            start_ms=problem.start_ms,
            status="solver_failed",
            notes=[f"No bid is accepted, because the solver failed: {error}."],
        )
