"""A study from start to end, for the command line and for Python alike."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._bot_files.parameters import check_params, read_params
from lastgate.tools._replay.console import progress_bar
from lastgate.tools._study.bots import Bot
from lastgate.tools._study.page import write_page
from lastgate.tools._study.plan import plan
from lastgate.tools._study.summary import Comparison, compare, write_runs
from lastgate.tools._study.sweep import Sweep


def checked_params(
    bots: Mapping[str, Bot], given: Mapping[str, Sequence[Any]] | Sequence[str]
) -> Mapping[str, Sequence[Any]]:
    """From values by name, or from the arguments of --param."""
    with ExitStack() as exits:
        mains = [exits.enter_context(bot.loaded()) for bot in bots.values()]
        if not isinstance(given, Mapping):
            return read_params(given, mains)
        check_params(given, mains)
        return given


class Study:
    comparison: Comparison  # once it has run

    def __init__(
        self,
        days: Sequence[Path],
        bots: Mapping[str, Bot],
        params: Mapping[str, Sequence[Any]],
        out: Path,
        latency_ms: int,
        rule: SettlementRule | None,
    ) -> None:
        self.runs = plan(days, params, out)
        self.sweep = Sweep(self.runs, bots, latency_ms, rule)
        self._members = list(bots)
        self._out = out

    def run(self, jobs: int | None, executor: Executor | None = None) -> None:
        """However it ends, runs.csv and the page have the runs that are made."""
        try:
            with progress_bar(f"{len(self.runs):,} backtests") as progress:
                self.sweep.make(jobs, executor, progress)
        finally:
            write_runs(self.runs, self._members, self._out)
            self.comparison = compare(self.runs)
            write_page(self.comparison, self.runs, self._out)
