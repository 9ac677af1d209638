"""A single backtest as the user sees it."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._backtest.day import read_day
from lastgate.tools._backtest.run import run_day, seed_chance
from lastgate.tools._bot_files.loading import BotFailed, load_bot
from lastgate.tools._bot_files.parameters import one_setting, with_params
from lastgate.tools._replay.console import progress_bar, show_statement
from lastgate.tools._study.plan import Run
from lastgate.tools._study.summary import write_runs


def backtest_one(
    source: Path,
    files: Mapping[str, Path],
    arguments: Sequence[str],
    out: Path | None,
    latency_ms: int,
    rule: SettlementRule | None,
) -> None:
    seed_chance()
    bots = {member: load_bot(path) for member, path in files.items()}
    params = one_setting(arguments, bots.values())
    bots = {member: with_params(main, params) for member, main in bots.items()}
    with TemporaryDirectory() as scratch:
        results = out or Path(scratch)
        with progress_bar("Backtesting") as progress:
            notes, stop = run_day(read_day(source), bots, results, latency_ms, rule, progress)
        if isinstance(stop, BotFailed):
            print(stop, file=sys.stderr)
        show_statement(results, notes)
        if out and params:
            run = Run(
                source.resolve().name,
                source,
                params,
                out,
                True,
                None if stop is None else str(stop) or "interrupted",
            )
            write_runs([run], list(bots), out)
    if out:
        kind = "partial " * (stop is not None)
        print(f"The {kind}results are in {out}; report.html has the charts, and `lastgate view` the day.")
    else:
        print("--out DIR keeps the results.")
    if stop is not None:
        sys.exit(1 if isinstance(stop, BotFailed) else 130)
