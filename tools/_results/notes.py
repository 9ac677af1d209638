"""What a run has to say for itself: periods that were not settled, and what balancing remarked on."""

import csv
from collections.abc import Iterable, Iterator
from typing import Final

from msgspec import Struct

from lastgate.clearing._settlement.settle import Settled
from lastgate.exchange._rules import Rules
from lastgate.tools._results.cells import name, row, text, time, unguard

HEADER: Final = "start,zone,note"

_NO_PRICE: Final = "no day-ahead price, so neither balanced nor settled for imbalance"
_MOST_NOTES: Final = 10
_MOST_ZONES: Final = 5


def note_rows(settled: Settled, rules: Rules) -> Iterator[str]:
    period = settled.period
    start = time(period.start_ms)
    if period.rounds or period.delivered:
        active = {zone for zone, _ in period.accounts} | {offer.zone for offer in period.offers}
        for zone in sorted(active - period.prices.keys()):
            yield row(start, name(zone), text(_NO_PRICE))
    for note in dict.fromkeys(note for balanced in period.rounds for note in balanced.notes):
        yield row(start, "", text(note))


class _Repeats(Struct):
    first: str
    last: str
    zones: set[str]
    periods: int = 1


def summary(parts: Iterable[bytes]) -> list[str]:
    """One line for each kind of note, however many periods it concerns."""
    kinds: dict[str, _Repeats] = {}
    others = 0
    for part in parts:
        for start, zone, note in csv.reader(part.decode().splitlines()):
            if note not in kinds and note != _NO_PRICE and len(kinds) >= _MOST_NOTES:
                others += 1
                continue
            repeats = kinds.setdefault(note, _Repeats(start, start, set()))
            repeats.periods += start != repeats.last
            repeats.last = start
            repeats.zones.add(unguard(zone))
    lines = [f"{_where(repeats)}: {unguard(note)}" for note, repeats in kinds.items()]
    return [*lines, f"{others} more in notes.csv"] if others else lines


def _where(repeats: _Repeats) -> str:
    when = f"{repeats.periods} periods from {repeats.first} to {repeats.last}"
    if repeats.periods == 1:
        when = repeats.first
    zones = sorted(repeats.zones - {""})
    if len(zones) > _MOST_ZONES:
        return f"{when} in {len(zones)} zones"
    return f"{when} in {', '.join(zones)}" if zones else when
