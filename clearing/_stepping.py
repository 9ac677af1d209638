"""Driving the engine with no waiting: each problem is solved at the instant that it arises."""

from collections.abc import Callable

from lastgate.clearing._balancing.solve import solve
from lastgate.clearing._engine import Engine
from lastgate.exchange._commands import Command
from lastgate.exchange._rules import OPERATOR

Apply = Callable[[int, str, Command], None]


def solve_pending(engine: Engine, apply: Apply) -> None:
    pending = engine.desk.pending
    while pending:
        apply(engine.clock.now_ms, OPERATOR, solve(pending[min(pending)]))


def step_to(engine: Engine, time_ms: int, apply: Apply) -> None:
    """Close each gate that is due by `time_ms`, and clear it before the next."""
    solve_pending(engine, apply)
    while engine.clock.due_ms <= time_ms:
        engine.clock.advance(engine.clock.due_ms)
        solve_pending(engine, apply)
