"""The folder's rows that the market refused, by reason. A bot's own refusals are told with its result."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Final

from lastgate.exchange._vocabulary.events import Admitted, Feed, Refused
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._reading.faults import counted, printable

COUNT: Final = re.compile(r"^[\d,]+ rows? (?=refused as )")  # the only part of a line that changes in a run
_BY_BOTS: Final = (
    "Bots' trades can use up the order or capacity that a later row needs. "
    "`lastgate check` gives the rows that are refused with no bot."
)


class Refusals:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, Refused] = {}
        self._has_bots = False

    def take(self, events: Iterable[Feed]) -> None:
        for event in events:
            if type(event) is Refused and not event.by_bot:
                self._counts[event.reason] += 1
                self._firsts.setdefault(event.reason, event)
            elif type(event) is Admitted:
                self._has_bots |= event.is_bot

    def total(self) -> int:
        return self._counts.total()

    def lines(self, verb: str = "refused") -> list[str]:
        """One for each reason, the most common first."""
        lines = [
            printable(
                f"{counted(count, 'row')} {verb} as {reason}; the first, {_which(self._firsts[reason])}"
            )
            for reason, count in self._counts.most_common()
        ]
        return lines + [_BY_BOTS] * (self._has_bots and bool(lines))


def _which(row: Refused) -> str:
    return f"from {row.member} at {iso(row.time_ms)}: {row.message}"
