"""A study's runs side by side: runs.csv, and each setting summed over the days."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import Final

from lastgate.tools._results import bot_notes
from lastgate.tools._results.bots import COLUMNS
from lastgate.tools._results.cells import amount, printable, row, text
from lastgate.tools._results.files import replace_result
from lastgate.tools._results.reading import read_rows, read_settings
from lastgate.tools._study.plan import Run

FILE: Final = "runs.csv"

_LAST_COLUMNS: Final = ("cause", "results")
_MOST_NOTES: Final = 10


def param_column(name: str) -> str:
    return f"param_{name}" if name in ("day", *COLUMNS, *_LAST_COLUMNS) else name


def cause(run: Run) -> str:
    """The failure in one line: without its traceback, if it has one."""
    first, *rest = (run.failure or "\n").splitlines() or [""]
    return printable(f"{first} {rest[-1].strip()}" if rest and first.endswith(":") else first)


def write_runs(runs: Sequence[Run], members: Sequence[str], out: Path) -> None:
    """A failed run has no figures, so that a part of a day cannot get into a sum."""
    lines = [row("day", *(text(param_column(name)) for name in runs[0].params), *COLUMNS, *_LAST_COLUMNS)]
    for run in (run for run in runs if run.is_done):
        failed = [{"member": member, "status": "failed"} for member in members]
        for bot in failed if run.failure else read_rows(run.path / "bots.csv"):
            figures = (bot.get(column, "") for column in COLUMNS)
            where = run.path.relative_to(out).as_posix()
            lines.append(
                row(*map(text, (run.day, *map(str, run.params.values()), *figures, cause(run), where)))
            )
    replace_result(out / FILE, map(str.encode, lines))


@dataclass
class Setting:
    """One bot under one combination of parameters."""

    member: str
    params: dict[str, str]
    cents: dict[str, int] = field(default_factory=dict)  # by day, for the runs that did not fail
    open_mwh: Decimal = Decimal()
    displaced_mwh: Decimal = Decimal()

    @property
    def total_cents(self) -> int:
        return sum(self.cents.values())

    @property
    def drawdowns_cents(self) -> list[int]:
        """After each day, how far the sum lies below its highest so far, which is at first zero."""
        sums = list(accumulate(self.cents.values(), initial=0))
        return [peak - now for peak, now in zip(accumulate(sums, max), sums, strict=True)][1:]


@dataclass
class Comparison:
    days: list[str]
    settings: list[Setting]
    currency: str
    failed: list[Run]
    notes: list[str]


def compare(runs: Sequence[Run]) -> Comparison:
    settings: dict[tuple[str, str], Setting] = {}
    good = [run for run in runs if run.is_done and not run.failure]
    for run in good:
        params = {name: printable(str(value)) for name, value in run.params.items()}
        for bot in read_rows(run.path / "bots.csv"):
            setting = settings.setdefault((bot["member"], run.setting), Setting(bot["member"], params))
            setting.cents[run.day] = int(100 * Decimal(bot["result"]))
            setting.open_mwh += Decimal(bot["open_mwh"])
            setting.displaced_mwh += Decimal(bot["displaced_mwh"])
    currencies = sorted({printable(read_settings(run.path).currency) for run in good})
    notes = list(_notes(good))
    if len(currencies) > 1:
        notes.insert(0, f"The days are in {' and '.join(currencies)}, and the sums mix them.")
    if not all(run.is_done for run in runs):
        notes.insert(0, f"Partial: {sum(run.is_done for run in runs):,} of {len(runs):,} runs are made.")
    days = list(dict.fromkeys(run.day for run in runs))
    failed = [run for run in runs if run.failure]
    return Comparison(days, list(settings.values()), "/".join(currencies), failed, notes)


def _notes(runs: Sequence[Run]) -> Iterator[str]:
    """What single runs would say on screen, each kind once."""
    counts: Counter[object] = Counter()
    wordings: Counter[str] = Counter()
    firsts: dict[object, tuple[Run, str]] = {}
    for run in runs:
        found: dict[object, str] = {
            (each["member"], each["kind"]): f"{each['member']}: {each['note']}"
            for each in read_rows(run.path / bot_notes.FILE)
            if each["kind"] in bot_notes.CAVEATS
        }
        found |= {"".join(filter(str.isalpha, note.rpartition(": ")[2])): note for note in run.notes}
        counts.update(found.keys())
        wordings.update(found.values())
        firsts = {kind: (run, note) for kind, note in found.items()} | firsts
    for kind, count in counts.most_common(_MOST_NOTES):
        run, note = firsts[kind]
        where = f"In {count:,} of {len(runs):,} runs, such as {run.name}: "
        yield printable(where * (wordings[note] < len(runs)) + note)
    if len(counts) > _MOST_NOTES:
        yield f"{len(counts) - _MOST_NOTES} more kinds are in the runs' run.json and {bot_notes.FILE}."


def ranking(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of the table that both the screen and the page show: best total first."""
    settings = sorted(comparison.settings, key=lambda setting: -setting.total_cents)
    names = list(settings[0].params) if settings else []
    headings = ["bot", *names, "days", "total", "worst day", "drawdown", "open MWh", "displaced MWh"]
    return headings, [
        [
            each.member,
            *each.params.values(),
            f"{len(each.cents)}" + f" of {len(comparison.days)}" * (len(each.cents) < len(comparison.days)),
            *map(amount, (each.total_cents, min(each.cents.values()), max(each.drawdowns_cents))),
            *(f"{mwh:,.1f}" for mwh in (each.open_mwh, each.displaced_mwh)),
        ]
        for each in settings
    ]
