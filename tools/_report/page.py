"""Put report.html together. Users' text enters as escaped HTML, or as JSON that is shown as text."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape
from importlib.resources import files
from string import Template
from typing import Final, Protocol

from lastgate.clearing._settlement import FLOORS, OPERATOR_ACCOUNTS, StatementRow
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._report.series import to_json

_MOST_OFFER_BYTES: Final = 5_000_000


class Parts(Protocol):
    """Where each period's `report_parts` were kept."""

    def parts(self, name: str) -> Iterator[bytes]: ...

    def size(self, name: str) -> int: ...


def page(
    rules: Rules, kept: Parts, rows: Sequence[StatementRow], operator: dict[str, int], notes: list[str]
) -> Iterator[bytes]:
    floors = [f for f in FLOORS if f in FLOORS[:4] or any(getattr(row, f) for row in rows)]
    yield (
        Template(_asset("report.html"))
        .substitute(
            style=_asset("report.css"),
            currency=escape(rules.currency),
            terms=f"{rules.period_minutes}-minute periods · {rules.settlement.rule} rule · {rows[-1].status}",
            notes="".join(f"<li>{escape(note)}</li>" for note in notes),
            floors="".join(f"<th>{floor.replace('_', '-').capitalize()}</th>" for floor in floors),
            members="\n".join(
                _row(row.member, (getattr(row, f) for f in (*floors, "total"))) for row in rows
            ),
            operator="\n".join(_operator_rows(operator)),
        )
        .encode()
    )
    merged = kept.size("offers") > _MOST_OFFER_BYTES
    market = {
        "zones": list(rules.zones),
        "timezone": rules.timezone,
        "currency": rules.currency,
        "periodMinutes": rules.period_minutes,
        "merged": merged,
    }
    yield b"<script>\nconst MARKET = %b;\n" % to_json(market)
    for constant, part in (
        (b"ZONES", "zones"),
        (b"LINKS", "links"),
        (b"OFFERS", "merged " * merged + "offers"),
    ):
        yield b"const %b = [\n" % constant
        yield from kept.parts(part)
        yield b"];\n"
    yield b"</script>\n"
    yield _scripts()
    yield b"</body>\n</html>\n"


def _operator_rows(operator: dict[str, int]) -> Iterator[str]:
    for place, (account, cents) in enumerate(operator.items()):
        if cents or place < 4:
            yield _row(OPERATOR_ACCOUNTS[account], [cents])
    yield _row("Total", [sum(operator.values())])


def _row(name: str, amounts: Iterable[int]) -> str:
    return f"<tr><th>{escape(name)}</th>{''.join(map(_cell, amounts))}</tr>"


def _cell(cents: int) -> str:
    whole, part = divmod(abs(cents), 100)
    style = ' class="paid"' if cents < 0 else "" if cents else ' class="nil"'
    return f"<td{style}>{'-' * (cents < 0)}{whole:,}.{part:02}</td>"


@cache
def _asset(name: str) -> str:
    return (files("lastgate.tools._report") / name).read_text(encoding="utf-8")


@cache
def _scripts() -> bytes:
    """Chart.js as the chartkick wheel ships it, under its licence notice, then the report's own scripts."""
    library = (files("chartkick") / "django/static/chartkick/Chart.bundle.js").read_text(encoding="utf-8")
    scripts = library, *map(_asset, ("data.js", "charts.js", "controls.js"))
    return "".join(f"<script>\n{script}</script>\n" for script in scripts).encode()
