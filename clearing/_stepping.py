"""Driving the engine with no waiting: each problem is solved at the instant that it arises."""

from collections.abc import Callable
from importlib import import_module

from lastgate.clearing._auctions.problem import AuctionProblem
from lastgate.clearing._auctions.solver.solve import solve as solve_auction
from lastgate.clearing._balancing.solver.solve import solve
from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.rules import OPERATOR

__all__ = ["AuctionProblem", "load_solver", "solve", "solve_auction", "solve_pending", "step_to"]

Apply = Callable[[int, str, Command], None]


def solve_pending(engine: Engine, apply: Apply) -> None:
    pending = engine.desk.pending
    while engine.awaits_solver:
        auction = engine.auctions.pending
        apply(
            engine.clock.now_ms, OPERATOR, solve_auction(auction) if auction else solve(pending[min(pending)])
        )


def step_to(engine: Engine, time_ms: int, apply: Apply) -> None:
    """Close each gate that is due by `time_ms`, and clear it before the next."""
    solve_pending(engine, apply)
    while engine.clock.due_ms <= time_ms:
        engine.clock.advance(engine.clock.due_ms)
        solve_pending(engine, apply)


def load_solver() -> None:
    """OR-Tools loads on first use. A server loads it ahead, so that no gate waits for it."""
    import_module("lastgate.clearing._balancing.solver.optimum")
    import_module("lastgate.clearing._auctions.solver.optimum")
