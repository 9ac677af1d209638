"""The statement, for a terminal. Names are plain text, and no amount is ever cut short."""

from decimal import Decimal
from pathlib import Path
from typing import Final

from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from lastgate.clearing._settlement import FLOORS
from lastgate.tools._results.cells import printable
from lastgate.tools._results.reading import Row, read_rows, read_settings

_MOST_MEMBERS: Final = 30
_LEAST_NAME_WIDTH: Final = 10


class StatementTable:
    def __init__(self, title: str, rows: list[Row]) -> None:
        self._title = title
        *members, operator = rows
        shown = sorted(members, key=lambda row: -abs(Decimal(row["total"])))[:_MOST_MEMBERS]
        names = {row["member"] for row in shown}
        groups = [(row["member"], [row]) for row in members if row["member"] in names]
        if rest := [row for row in members if row["member"] not in names]:
            groups.append((f"({len(rest)} more)", rest))
        groups.append((operator["member"], [operator]))
        used = [floor for floor in FLOORS if floor in FLOORS[:4] or any(Decimal(r[floor]) for r in rows)]
        self._names = [name for name, _ in groups]
        self._columns = {
            column.replace("_", "-"): [sum((Decimal(row[column]) for row in g), Decimal()) for _, g in groups]
            for column in (*used, "total")
        }

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield Text(self._title, style="bold")
        # Where the terminal is too narrow for all the columns, the rest follow in a table of their own.
        tables: list[list[str]] = []
        room = 0
        for heading, amounts in self._columns.items():
            width = max(len(heading), *(len(f"{amount:,.2f}") for amount in amounts)) + 2
            if width > room:
                room = options.max_width - _LEAST_NAME_WIDTH
                tables.append([])
            tables[-1].append(heading)
            room -= width
        yield from map(self._table, tables)

    def _table(self, headings: list[str]) -> Table:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        table.add_column("member", overflow="fold")
        for heading in headings:
            table.add_column(
                heading, justify="right", no_wrap=True, style="bold" if heading == "total" else ""
            )
        for place, name in enumerate(self._names):
            table.add_row(Text(name), *(_amount(self._columns[heading][place]) for heading in headings))
        return table


def _amount(amount: Decimal) -> Text:
    return Text(f"{amount:,.2f}", style="red" if amount < 0 else "" if amount else "dim")


def statement_table(directory: Path) -> StatementTable:
    """A results folder's statement.csv. Past 30 members, the smallest are summed in one row."""
    settings, rows = read_settings(directory), list(read_rows(directory / "statement.csv"))
    title = f"Statement in {printable(settings.currency)}, {settings.rule} rule, {rows[-1]['status']}"
    if settings.partial:
        title += f". PARTIAL: {printable(settings.partial)}"
    return StatementTable(title, rows)
