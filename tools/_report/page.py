"""Put report.html together. Users' text enters as escaped HTML, or as JSON that is shown as text."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, Final, Protocol

from lastgate.clearing._settlement import FLOORS, OPERATOR_ACCOUNTS, StatementRow, to_wh
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._report.series import to_json

if TYPE_CHECKING:
    from lastgate.tools._results.bots import Earnings

BotPart = tuple["Earnings", dict[str, str]]  # with the notes on it

_MOST_OFFER_BYTES: Final = 5_000_000
_MOST_FILL_BYTES: Final = 5_000_000  # and as much of auctions


class Parts(Protocol):
    """Where each period's `report_parts` were kept."""

    def parts(self, name: str) -> Iterator[bytes]: ...

    def size(self, name: str) -> int: ...


def page(
    rules: Rules,
    kept: Parts,
    rows: Sequence[StatementRow],
    operator: dict[str, int],
    notes: list[str],
    bots: list[BotPart],
    partial: str | None,
) -> Iterator[bytes]:
    floors = [f for f in FLOORS if f in FLOORS[:4] or any(getattr(row, f) for row in rows)]
    yield (
        Template(asset("report.html"))
        .substitute(
            style=asset("report.css"),
            partial=f"<li><b>These results are partial.</b> {escape(partial)}</li>" if partial else "",
            bots=_bots_html(bots, rules),
            currency=escape(rules.currency),
            terms=f"{rules.period_minutes}-minute periods · {rules.settlement.rule} rule · {rows[-1].status}",
            notes=list_items(notes),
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
        "cut": kept.size("dealings") > _MOST_FILL_BYTES,
        "auctionsCut": kept.size("auctions") > _MOST_FILL_BYTES,
        "simulated": rules.recorded.trades,
        "bots": [_bot_figures(bot, rules) for bot, _ in bots],
    }
    yield b"<script>\nconst MARKET = %b;\n" % to_json(market)
    for constant, part in (
        (b"ZONES", "zones"),
        (b"LINKS", "links"),
        (b"OFFERS", "merged " * merged + "offers"),
        (b"HOLDINGS", "holdings"),
        (b"DEALINGS", "dealings"),
        (b"AUCTIONS", "auctions"),
    ):
        yield b"const %b = [\n" % constant
        yield from (
            _latest(kept, part, _MOST_FILL_BYTES) if part in ("dealings", "auctions") else kept.parts(part)
        )
        yield b"];\n"
    yield b"</script>\n"
    extras = ["bots.js"] * bool(bots) + ["auctions.js"] * bool(kept.size("auctions"))
    yield scripts("basics.js", "data.js", "charts.js", "controls.js", *extras)
    yield b"</body>\n</html>\n"


def list_items(notes: Iterable[str]) -> str:
    return "".join(f"<li>{escape(note)}</li>" for note in notes)


def _bots_html(bots: list[BotPart], rules: Rules) -> str:
    """The first note is the result, which the figures above them have."""
    notes = "".join(f"<ul>{list_items([*notes.values()][1:])}</ul>" for _, notes in bots)
    return (
        Template(asset("bots.html")).substitute(currency=escape(rules.currency), notes=notes) if bots else ""
    )


def _bot_figures(bot: "Earnings", rules: Rules) -> dict[str, object]:
    amounts = ("Result", bot.result_cents), ("Booked", bot.statement.total), ("Open value", bot.open.cents)
    energies = (
        ("Open", bot.open_wh),
        ("Traded", to_wh(bot.activity.traded_kw_ms)),
        ("Displaced", to_wh(bot.activity.displaced_kw_ms)),
    )
    return {
        "member": bot.member,
        "figures": [
            *((name, cents / 100, rules.currency) for name, cents in amounts),
            *((name, wh / 1e6, "MWh") for name, wh in energies),
        ],
        "battery": bot.battery and {"mwh": bot.battery.wh / 1e6, "start": bot.battery.start_wh / 1e6},
    }


def _latest(kept: Parts, name: str, most_bytes: int) -> Iterator[bytes]:
    excess = kept.size(name) - most_bytes
    for part in kept.parts(name):
        if excess <= 0:
            yield part
        excess -= len(part)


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
def asset(name: str) -> str:
    return (files("lastgate.tools._report") / name).read_text(encoding="utf-8")


@cache
def scripts(*names: str) -> bytes:
    """Chart.js as the chartkick wheel ships it, under its licence notice, then a page's own scripts."""
    library = (files("chartkick") / "django/static/chartkick/Chart.bundle.js").read_text(encoding="utf-8")
    return "".join(f"<script>\n{script}</script>\n" for script in (library, *map(asset, names))).encode()
