"""A study as the user sees it."""

import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._reading.faults import counted
from lastgate.tools._results.cells import printable
from lastgate.tools._study.bots import FileBot
from lastgate.tools._study.study import Study, checked_params
from lastgate.tools._study.summary import Comparison, cause, ranking

_MOST_ROWS: Final = 20


def study_many(
    days: Sequence[Path],
    files: Mapping[str, Path],
    arguments: Sequence[str],
    out: Path | None,
    latency_ms: int,
    rule: SettlementRule | None,
    jobs: int | None,
) -> None:
    bots = {member: FileBot.of(path) for member, path in files.items()}
    params, status = checked_params(bots, arguments), 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with TemporaryDirectory() as scratch:
        study = Study(days, bots, params, out or Path(scratch), latency_ms, rule)
        if made := study.sweep.taken_over:
            print(
                f"note: going on: {made:,} of {counted(len(study.runs), 'run')} are made already",
                file=sys.stderr,
            )
        try:
            study.run(jobs)
        except KeyboardInterrupt:
            status = 130
    _show(study.comparison)
    if out is None:
        print("--out DIR keeps the results, and lets a study that was stopped go on.")
    elif status:
        print(f"The partial results are in {out}. The same command goes on from here.")
    else:
        print(f"The results are in {out}: runs.csv has each run, and report.html compares them.")
    sys.exit(status or int(bool(study.comparison.failed)))


def _show(comparison: Comparison) -> None:
    for note in comparison.notes:
        print(f"note: {note}", file=sys.stderr)
    headings, rows = ranking(comparison)
    if rows:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for place, heading in enumerate(headings):
            table.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
        for cells in rows[:_MOST_ROWS]:
            table.add_row(*map(Text, cells))
        title = f"Results in {comparison.currency}" + f", the best {_MOST_ROWS}" * (len(rows) > _MOST_ROWS)
        Console().print(Text(title, style="bold"), table)
    if failed := comparison.failed:
        print(f"{counted(len(failed), 'run')} failed, and the sums leave those out:", file=sys.stderr)
        for run in failed[:_MOST_ROWS]:
            print(printable(f"  {run.name}: {cause(run)}"), file=sys.stderr)
        if len(failed) > _MOST_ROWS:
            print(f"  and {len(failed) - _MOST_ROWS:,} more, in runs.csv", file=sys.stderr)
