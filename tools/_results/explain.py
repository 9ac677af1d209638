"""How one member's money in one period came about, from a results folder alone.

Each floor's amount is the ledger's, never worked out again, so the explanation cannot differ from the bill.
"""

from collections.abc import Iterator
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._reading.faults import Unreadable
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.times import Times
from lastgate.tools._results import cells
from lastgate.tools._results.explanation import Explanation, Line, total
from lastgate.tools._results.reading import Row, read_ms, read_rows, read_settings

_WIDTH: Final = 66


def explanation(directory: Path, member: str, when: str) -> list[str]:
    settings = read_settings(directory)
    calendar = Calendar(Rules({}, settings.timezone, period_minutes=settings.period_minutes))
    member = _known(directory, cells.printable(member))
    try:
        start_ms = calendar.period_start(Times(Style(timezone=settings.timezone)).read(when))
    except Unreadable as error:
        raise BadInput(f"--start: {error}") from error
    start, end = iso(start_ms), iso(start_ms + calendar.period_ms)
    explanation = Explanation(
        settings, calendar, member, start, end, _rows(directory, member, start_ms, calendar.period_ms)
    )
    if not (lines := list(explanation.lines())):
        raise BadInput(
            f"--start: {member} has nothing in the period from {start}{_booked(directory, member)}"
        )
    local = calendar.local(start_ms)
    heading = [
        f"{member}, {local:%Y-%m-%d %H:%M} to {calendar.local(start_ms + calendar.period_ms):%H:%M} "
        f"{settings.timezone} ({start})",
        f"In {cells.printable(settings.currency)}, under the {settings.rule} rule. Positive is received.",
    ]
    ledger = explanation.rows["ledger.csv"]
    closing = Line(f"Total{_status(ledger)}", total(ledger))
    return [*heading, *_laid_out([*lines, Line(""), closing])]


def _known(directory: Path, member: str) -> str:
    members = [row["member"] for row in read_rows(directory / "statement.csv")]
    if member not in members and (directory / "auction_bids.csv").exists():  # all its bids may be rejected
        members += {row["member"] for row in read_rows(directory / "auction_bids.csv")}
    for candidate in (member, cells.unguard(member)):
        if candidate in members:
            return candidate
    close = get_close_matches(member, members, 1)
    hint = f"did you mean {close[0]}?" if close else "statement.csv lists them"
    raise BadInput(f"--member: there is no member {member} in these results; {hint}")


def _rows(directory: Path, member: str, start_ms: int, period_ms: int) -> dict[str, list[Row]]:
    """Each file's rows about this member and period. An earlier release's results lack some of the files."""
    start, mention = iso(start_ms), cells.text(member)
    rows = {"balancing.csv": list(read_rows(directory / "balancing.csv", start))}
    for file in (
        "ledger.csv",
        "imbalances.csv",
        "reserve_payments.csv",
        "passed_over.csv",
        "activations.csv",
    ):
        found = read_rows(directory / file, start)
        rows[file] = [r for r in found if r["member"] == member and r.get("period", r["start"]) == start]
    for file in "bilateral_payments.csv", "recovered_costs.csv", "pools.csv", "auction_awards.csv":
        found = read_rows(directory / file, start) if (directory / file).exists() else iter(())
        rows[file] = [r for r in found if member in (r["member"], r.get("party"))]
    for file in ("trades.csv", "cancelled_trades.csv", "readings.csv", "auction_bids.csv"):
        is_there = file != "auction_bids.csv" or (directory / file).exists()
        rows[file] = [
            row
            for row in (read_rows(directory / file, mention) if is_there else ())
            if member in (row.get("member"), row.get("buyer"), row.get("seller"))
            and read_ms(row["start"]) < start_ms + period_ms
            and read_ms(row["end"]) > start_ms
        ]
    if member == OPERATOR:
        rows["flows.csv"] = list(read_rows(directory / "flows.csv", start))
    return rows


def _booked(directory: Path, member: str) -> str:
    ledger = read_rows(directory / "ledger.csv", cells.text(member))
    starts = {row["start"] for row in ledger if row["member"] == member}
    return f"; its money runs from {min(starts)} to {max(starts)}" if starts else ""


def _status(ledger: list[Row]) -> str:
    statuses = {row["status"] for row in ledger}
    return ", final and corrected" if "correction" in statuses else "".join(f", {s}" for s in statuses)


def _laid_out(lines: list[Line]) -> Iterator[str]:
    for text, amount in lines:
        if amount is None:
            yield text
        elif len(text) > _WIDTH:
            yield from (text, f"{'':{_WIDTH}}{amount + Decimal():>14,.2f}")
        else:
            yield f"{text:{_WIDTH}}{amount + Decimal():>14,.2f}"
