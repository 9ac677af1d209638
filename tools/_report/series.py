"""One period's figures for the report's script, as compact JSON arrays in cents and kW.

The script's `read` functions name the places in each array. A zone goes by its place in the market's list.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

import msgspec

from lastgate.clearing._settlement import Period, Settled
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.statistics import Tally
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, divide
from lastgate.tools._report.bot_series import dealings, holdings

Step = tuple[int, int, int, str]  # price, kW, kW activated, label
Curves = dict[tuple[int, int], list[Step]]  # by zone, and 1 for up or -1 for down; best price first

_MERGED_STEPS: Final = 6


def to_json(value: object) -> bytes:
    """JSON that cannot end the script element around it."""
    return msgspec.json.encode(value).replace(b"<", b"\\u003c")


def report_parts(settled: Settled, rules: Rules) -> dict[str, bytes]:
    """The merit order comes twice, since only the whole run's size tells which one the page can afford."""
    period, places = settled.period, {zone: place for place, zone in enumerate(rules.zones)}
    curves = _curves(period, places)
    parts = {
        "zones": list(_zones(period, places)),
        "links": list(_links(settled, places)),
        "offers": [(*key, steps) for key, steps in curves.items()],
        "merged offers": [(*key, _merged(steps)) for key, steps in curves.items()],
        "holdings": list(holdings(settled, places)),
        "dealings": list(dealings(settled, places)),
    }
    start = period.start_ms // MINUTE_MS
    return {name: to_json((start, rows)) + b",\n" if rows else b"" for name, rows in parts.items()}


def _zones(period: Period, places: dict[str, int]) -> Iterator[list[int | None]]:
    traded = _traded(period)
    for zone, place in places.items():
        prices, balance = period.prices.get(zone), period.balances.get(zone)
        row: list[int | None] = [None] * 6
        if prices:
            row[0] = prices.day_ahead_cents
            row[1] = prices.balancing_cents if period.rounds or period.delivered else None
        if balance:
            row[2:] = (
                kw or None for kw in (balance.need_kw, balance.up_kw, balance.down_kw, balance.uncovered_kw)
            )
        row += traded.get(zone, ())
        while row and row[-1] is None:
            row.pop()
        if row:
            yield [place, *row]


def _traded(period: Period) -> dict[str, tuple[int, int, int, int]]:
    """Each zone's mean kW traded, and its mean, lowest and highest price."""
    found: defaultdict[str, list[tuple[Tally, int, bool]]] = defaultdict(list)
    for trading in period.contracts:
        for zone, tally in trading.tallies.items():
            found[zone].append(
                (tally, period.overlap_ms(trading), trading.end_ms - trading.start_ms > HOUR_MS)
            )
    traded = {}
    for zone, tallies in found.items():
        # A block's price is the mean of many periods, so it stands in only where nothing else traded.
        priced = [each for each in tallies if not each[2]] or tallies
        traded[zone] = (
            divide(sum(tally.kw * ms for tally, ms, _ in tallies), period.end_ms - period.start_ms),
            divide(sum(t.turnover * ms for t, ms, _ in priced), sum(t.kw * ms for t, ms, _ in priced)),
            min(tally.low_cents or 0 for tally, _, _ in priced),
            max(tally.high_cents or 0 for tally, _, _ in priced),
        )
    return traded


def _links(settled: Settled, places: dict[str, int]) -> Iterator[tuple[int | None, ...]]:
    for link in settled.links:
        flow = link.flow
        ends = places[flow.from_zone], places[flow.to_zone], int(link.kind == "line")
        limits = (
            (flow.limit_kw,)
            if flow.limit_kw == flow.reverse_limit_kw
            else (flow.limit_kw, flow.reverse_limit_kw)
        )
        yield *ends, flow.scheduled_kw, flow.balancing_kw, *limits


def _curves(period: Period, places: dict[str, int]) -> Curves:
    activated: Counter[tuple[str, str]] = Counter()
    for balanced in period.rounds:
        for each in balanced.activations:
            activated[each.member, each.offer] += each.kw
    curves: Curves = defaultdict(list)
    for offer in period.offers:
        taken_kw = min(offer.kw, activated.get((offer.member, offer.offer), 0))
        step = offer.price_cents, offer.kw, taken_kw, f"{offer.member}: {offer.offer}"
        curves[places[offer.zone], 1 if offer.direction == "up" else -1].append(step)
    for (_, sign), steps in curves.items():
        steps.sort(key=lambda step: step[0], reverse=sign < 0)
    return curves


def _merged(steps: list[Step]) -> list[Step]:
    """A few steps, each at the price of its last offer. The last activated offer still ends a step."""
    marginal = max((place + 1 for place, step in enumerate(steps) if step[2]), default=0)
    merged = []
    for part in (steps[:marginal], steps[marginal:]):
        size = -(-len(part) // _MERGED_STEPS) or 1
        for run in (part[at : at + size] for at in range(0, len(part), size)):
            merged.append((run[-1][0], sum(step[1] for step in run), sum(step[2] for step in run), ""))
    return merged
