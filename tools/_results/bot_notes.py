"""What a run says of each bot's result: on screen, in the report, and in bot_notes.csv."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

from msgspec import Struct, field

from lastgate.clearing._settlement import Basis, to_wh
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import decimal, money, mwh
from lastgate.tools._reading.faults import counted
from lastgate.tools._results.bots import Earnings
from lastgate.tools._results.cells import amount, name, printable, row, text
from lastgate.tools._results.reading import read_rows

FILE: Final = "bot_notes.csv"
CAVEATS: Final = ("never_traded", "shared", "warning", "self_metered", "simulated")  # no sum may hide these

_MOST_BOTS: Final = 12
_BASES: Final[dict[Basis, str]] = {
    "imbalance_price": "the imbalance price",
    "last_trade": "the last trade that no bot was in",
    "own_price": "the bot's own mean price",
}


class Conduct(Struct):
    """What a backtest sees of a bot, and the feed does not."""

    orders: int = 0
    warnings: list[str] = field(default_factory=list)


def notes_on(
    bot: Earnings, rules: Rules, has_recorded_trades: bool, conduct: Conduct | None
) -> dict[str, str]:
    """By kind: the result, then what it rests on."""
    activity, partial = bot.activity, "partial " * (bot.status == "partial")
    notes = {
        "result": f"{partial}result {amount(bot.result_cents)} {rules.currency}: "
        f"{amount(bot.statement.total)} booked, and {amount(bot.open.cents)} for open energy."
    }
    if activity.fills:
        notes["traded"] = (
            f"Traded {mwh(to_wh(activity.traded_kw_ms))} MWh in {counted(activity.fills, 'fill')}."
        )
    else:
        notes["never_traded"] = f"It never traded. {_why_not(bot, rules, has_recorded_trades, conduct)}"
    if bot.is_shared:
        notes["shared"] = "The folder's own rows also trade under this name, and count in the result."
    if conduct and conduct.warnings:
        notes["warning"] = " ".join(conduct.warnings)
    if refusals := activity.refusals.total():
        [(reason, count)] = activity.refusals.most_common(1)
        share = "" if count == refusals else f", {count:,} of them"
        notes["refused"] = (
            f"{counted(refusals, 'command')} refused{share} as {reason}: {activity.messages[reason]}"
        )
    notes.update(_on_delivery(bot))
    notes.update(_on_history(bot, rules, has_recorded_trades))
    return {kind: printable(note) for kind, note in notes.items()}


def note_lines(bots: Iterable[tuple[Earnings, dict[str, str]]]) -> Iterator[str]:
    yield row("member", "kind", "note")
    for bot, notes in bots:
        yield from (row(name(bot.member), kind, text(note)) for kind, note in notes.items())


def read_bot_notes(results: Path) -> list[str]:
    """Lines for a terminal: each bot's result, with its other notes set in below it."""
    lines: dict[str, list[str]] = {}
    for each in read_rows(results / FILE):
        own = lines.setdefault(each["member"], [])
        own.append(f"  {each['note']}" if own else f"{each['member']}: {each['note']}")
    if len(lines) > _MOST_BOTS:
        return [*(own[0] for own in lines.values()), f"{FILE} says what each result rests on."]
    return [line for own in lines.values() for line in own]


def _why_not(bot: Earnings, rules: Rules, has_recorded_trades: bool, conduct: Conduct | None) -> str:
    refusals = bot.activity.refusals.total()
    if bot.status == "partial":
        return "The run ended early."
    if bot.activity.bids and not (conduct and conduct.orders):
        return f"None of its {counted(bot.activity.bids, 'bid')} was accepted: auction_bids.csv says why."
    if conduct and not conduct.orders:
        if bot.statement.balancing or bot.statement.reserves:
            return "It sent no order, and took part only in balancing."
        if not has_recorded_trades:
            return "It sent no order. Nobody else traded either, so it may have waited for a price."
        return "It sent no order: check what it waits for, such as a zone, a product or a day-ahead price."
    if refusals and (conduct is None or refusals >= conduct.orders):
        return "The likely reason is that its commands were refused."
    if not rules.matches_orders:
        return (
            "This market is hit-to-accept: a limit order trades only if somebody hits it, which the folder's "
            "rows never do. Take orders with `market.hit`."
        )
    orders = f"its {counted(conduct.orders, 'order')}" if conduct else "an order of its own, if it sent any"
    if rules.recorded.trades:
        return f"No print passed the limit of {orders}, and no simulated quote lay within it."
    return f"No order on the other side reached the limit of {orders}, in that zone and contract."


def _on_delivery(bot: Earnings) -> Iterator[tuple[str, str]]:
    bases = [(bot.open.wh[basis], words) for basis, words in _BASES.items() if basis in bot.open.wh]
    how = ", ".join(f"{mwh(wh)} " * (len(bases) > 1) + f"at {words}" for wh, words in bases)
    yield (
        "open",
        f"Left {mwh(bot.open_wh)} MWh open, valued {'as follows: ' * (len(bases) > 1)}{how}."
        if bases
        else "Left nothing open.",
    )
    if wh := bot.open.self_metered_wh:
        yield "self_metered", f"{mwh(wh)} MWh rest on its own readings alone, which are believed."
    if bot.battery and bot.stored_wh is not None:
        yield (
            "battery",
            (
                f"Its battery is metered, in place of any reading. It began with {mwh(bot.battery.start_wh)} "
                f"MWh and ends with {mwh(bot.stored_wh)}, which is not valued."
            ),
        )


def _on_history(bot: Earnings, rules: Rules, has_recorded_trades: bool) -> Iterator[tuple[str, str]]:
    recorded = rules.recorded
    displaced = f"Displaced {mwh(to_wh(bot.activity.displaced_kw_ms))} MWh of recorded trades."
    if recorded.book:
        displaced += " The book is as recorded, and its members do not react."
    elif rules.matches_orders and has_recorded_trades and not recorded.trades:
        displaced += " That counts hits only: the folder's orders match afresh."
    yield "displaced", displaced
    if recorded.trades:
        yield (
            "simulated",
            (
                f"The book is simulated from a list of trades: quotes {money(recorded.spread_cents)} wider "
                f"than the last minute's prints, each for {decimal(recorded.share_ppm, 4)}% of a print."
            ),
        )
