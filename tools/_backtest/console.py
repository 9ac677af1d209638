"""A backtest as the user sees it."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._backtest.run import backtest_files, read_bots, read_latency
from lastgate.tools._bot_files.loading import BotFailed
from lastgate.tools._replay.console import progress_bar
from lastgate.tools._results.cells import printable
from lastgate.tools._results.reading import read_rows, read_settings
from lastgate.tools._results.screen import statement_table


def backtest_one(
    source: Path, arguments: list[str], out: Path | None, latency: str, rule: SettlementRule | None
) -> None:
    files, latency_ms = read_bots(arguments), read_latency(latency)
    with TemporaryDirectory() as scratch:
        results = out or Path(scratch)
        try:
            with progress_bar("Backtesting") as progress:
                notes = backtest_files(source, files, results, latency_ms, rule, progress)
        except BotFailed as failure:
            sys.exit(str(failure))
        for note in notes:
            print(f"note: {note}", file=sys.stderr)
        Console().print(statement_table(results))
        for member in files:
            print(_summary(results, member))
    print(f"The results are in {out}; report.html has the charts." if out else "--out DIR keeps the results.")


def _summary(results: Path, member: str) -> str:
    """A bot gets a line of its own, since a crowded statement shows only the largest members."""
    member = printable(member)
    total = next(
        (row["total"] for row in read_rows(results / "statement.csv") if row["member"] == member), "0.00"
    )
    trades = sum(member in (row["buyer"], row["seller"]) for row in read_rows(results / "trades.csv"))
    refusals = sum(row["member"] == member for row in read_rows(results / "rejects.csv"))
    currency = printable(read_settings(results).currency)
    line = f"{member}: {total} {currency} in all; trades: {trades}, refusals: {refusals}."
    if any(
        r["member"] == member and r["status"] == "estimated" for r in read_rows(results / "imbalances.csv")
    ):
        line += " Where it sent no reading, it is taken to have delivered."
    return line
