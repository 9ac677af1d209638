"""A replay as the user sees it: a progress bar on a terminal, then the notes and the statement."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._replay.run import Progress, replay


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def show_statement(out: Path, notes: list[str]) -> None:
    """The bots come last, where they stay on the screen."""
    from rich.console import Console

    from lastgate.tools._results.bot_notes import read_bot_notes
    from lastgate.tools._results.screen import statement_table

    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    Console().print(statement_table(out))
    for line in read_bot_notes(out):
        print(line)


def replay_one(source: Path, out: Path, rule: SettlementRule | None) -> None:
    with progress_bar("Replaying") as progress:
        notes = replay(source, out, rule, progress)
    show_statement(out, notes)
    print(f"The results are in {out}; report.html has the charts.")


def replay_many(sources: list[Path], out: Path, rule: SettlementRule | None, jobs: int | None) -> None:
    """A source that cannot be read does not stop the others."""
    import os
    from concurrent.futures import ProcessPoolExecutor

    names = [source.resolve().name for source in sources]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise BadInput(f"two sources are named {twice[0]}, and their results would share {out / twice[0]}")
    faults = []
    with ProcessPoolExecutor(min(len(sources), jobs or os.cpu_count() or 1)) as pool:
        runs = [
            pool.submit(replay, source, out / name, rule) for source, name in zip(sources, names, strict=True)
        ]
        with progress_bar("Replaying") as progress:
            for done, (name, run) in enumerate(zip(names, runs, strict=True), 1):
                try:
                    for note in run.result():
                        print(f"note: {name}: {note}", file=sys.stderr)
                except BadInput as fault:
                    faults.append(str(fault))
                progress(done / len(runs))
    print(f"{len(sources) - len(faults)} of {len(sources)} sources replayed; the results are in {out}.")
    if faults:
        raise BadInput("\n".join(faults))
