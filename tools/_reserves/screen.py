"""The outcome, for a terminal of 80 columns. Names are plain text."""

from collections.abc import Iterator
from typing import Final

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from lastgate.clearing._reserves import Outcome
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._reserves import tables
from lastgate.tools._reserves.source import Delivery
from lastgate.tools._reserves.tables import UNDEFINED, Row

_MOST_GENERATORS: Final = 30
_FIRM: Final = {
    "generator": "firm unit", "schedule_mw": "schedule", "reserve_up_mw": "reserve up",
    "reserve_down_mw": "reserve down", "capacity_amount": "capacity, an hour",
}  # fmt: skip
_VARIABLE: Final = {
    "generator": "generator", "class": "class", "schedule_mw": "schedule", "physical_up_mw": "may be long",
    "physical_down_mw": "may be short", "capacity_amount": "capacity, an hour",
}  # fmt: skip
_EQUILIBRIA: Final = {
    "equilibrium": "equilibrium", "price": "price", "range": "could be", "firm_mw": "firm",
    "reserve_up_mw": "reserve up", "reserve_down_mw": "reserve down",
}  # fmt: skip


def headline(outcome: Outcome, delivery: Delivery) -> str:
    return (
        f"{delivery.zone}, {iso(delivery.start_ms)} to {iso(delivery.end_ms)}: "
        f"{tables.summary(outcome)['price']} {delivery.rules.currency}/MWh"
    )


def remarks(outcome: Outcome) -> Iterator[str]:
    summary = tables.summary(outcome)
    yield f"Reserves are {summary['reserve_up_mw']} MW up and {summary['reserve_down_mw']} MW down."
    for way, side, rights, zeta in (
        ("up", "short", "down", outcome.zeta_up),
        ("down", "long", "up", outcome.zeta_down),
    ):
        cleared, physical = summary[f"rights_{rights}_mw"], summary[f"physical_{rights}_mw"]
        if cleared == "0":
            verdict = f"{UNDEFINED}: no right to be {side} is awarded"
        elif zeta is None:
            verdict = f"{UNDEFINED}: {cleared} MW of rights to be {side} call for no further reserve"
        else:
            verdict = f"{zeta:.2f}: {cleared} MW of rights to be {side} give {physical} MW"
        yield f"Zeta {way} is {verdict}."
    yield f"The loss-of-load probability is {summary['loss_of_load_probability']}."
    yield f"Expected shed is {summary['expected_shed_mw']} MW, and spill {summary['expected_spill_mw']} MW."


def show(outcome: Outcome, delivery: Delivery) -> Iterator[RenderableType]:
    yield Text(headline(outcome, delivery), style="bold")
    yield Text("\n".join(remarks(outcome)) + "\n")
    yield _table(_EQUILIBRIA, [row | {"range": _range(row)} for row in tables.equilibria(outcome)])
    generators = tables.generators(outcome)
    for columns, firm in ((_FIRM, True), (_VARIABLE, False)):
        if rows := [row for row in generators if (row["class"] == "firm") == firm]:
            yield Text()
            yield _table(columns, rows[:_MOST_GENERATORS])
            if len(rows) > _MOST_GENERATORS:
                yield Text(f"and {len(rows) - _MOST_GENERATORS} more in generators.csv", style="dim")
    yield Text("\nQuantities are in MW, and a positive amount is received.", style="dim")


def _range(row: Row) -> str:
    lowest, highest = row["lowest_price"] or "any", row["highest_price"] or "any"
    return "" if lowest == highest == row["price"] else f"{lowest} to {highest}"


def _table(columns: dict[str, str], rows: list[Row]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for key, heading in columns.items():
        is_text = key in ("generator", "class", "equilibrium")
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(row[key]) for key in columns))
    return table
