"""What a run has to say for itself: periods that were not settled, and what balancing remarked on."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import Final

from msgspec import Struct

from lastgate.clearing._settlement import Settled, unrecovered_cents
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._results.cells import name, row, text, time, unguard

HEADER: Final = "start,zone,note"

_NO_PRICE: Final = "No day-ahead price, so neither balanced nor settled for imbalance."
_NOT_RECOVERED: Final = "The costs stay with the operator: no member was out of balance on the system's side."
_QUANTITY: Final = re.compile(r"[\d.]+ MW")
_MOST_NOTES: Final = 10
_MOST_ZONES: Final = 5


def note_rows(settled: Settled, rules: Rules) -> Iterator[str]:
    period = settled.period
    start = time(period.start_ms)
    remarks = list(dict.fromkeys(note for balanced in period.rounds for note in balanced.notes))
    if not (period.rounds or period.delivered):
        return
    if period.prices:
        for zone in sorted({zone for zone, _ in period.accounts} - period.prices.keys()):
            yield row(start, name(zone), text(_NO_PRICE))
    else:
        # Balancing has said half of the same.
        remarks = [_NO_PRICE, *(note for note in remarks if "day-ahead price" not in note)]
    if rules.settlement.recover_costs and period.delivered and unrecovered_cents(settled.bills):
        remarks.append(_NOT_RECOVERED)
    for note in remarks:
        yield row(start, "", text(note))


class _Repeats(Struct):
    note: str
    first: str
    last: str
    zones: set[str]
    periods: int = 1
    differ: bool = False

    def __str__(self) -> str:
        when = self.first if self.periods == 1 else f"{self.periods} periods from {self.first} to {self.last}"
        if self.zones and "" not in self.zones:
            few = len(self.zones) <= _MOST_ZONES
            when += f" in {', '.join(sorted(self.zones))}" if few else f" in {len(self.zones)} zones"
        return f"{when}{', such as' if self.differ else ''}: {self.note}"


def summary(parts: Iterable[bytes]) -> list[str]:
    """One line for each kind of note, however many periods it concerns."""
    kinds: dict[str, _Repeats] = {}
    for part in parts:
        for start, zone, note in (map(unguard, cells) for cells in csv.reader(part.decode().splitlines())):
            repeats = kinds.setdefault(_QUANTITY.sub("", note), _Repeats(note, start, start, set()))
            repeats.periods += start != repeats.last
            repeats.last = start
            repeats.differ |= note != repeats.note
            repeats.zones.add(zone)
    # Zones left short can be many, and must not crowd out a solver's failure.
    lines = [str(each) for each in sorted(kinds.values(), key=lambda each: bool(_QUANTITY.search(each.note)))]
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"{len(lines) - _MOST_NOTES} more in notes.csv."]
    return lines
