"""The folder's rows that the market refused, by reason. A bot's own refusals are told with its result."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Final

from lastgate.exchange._vocabulary.events import Feed, Refused
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._reading.faults import counted, printable

COUNT: Final = re.compile(r"^[\d,]+ rows? (?=refused as )")  # the only part of a line that changes in a run


class Refusals:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, Refused] = {}

    def take(self, events: Iterable[Feed]) -> None:
        for event in [event for event in events if type(event) is Refused]:
            if not event.by_bot:
                self._counts[event.reason] += 1
                self._firsts.setdefault(event.reason, event)

    def total(self) -> int:
        return self._counts.total()

    def lines(self, verb: str = "refused") -> list[str]:
        """One for each reason, the most common first."""
        return [
            printable(
                f"{counted(count, 'row')} {verb} as {reason}; the first, {_which(self._firsts[reason])}"
            )
            for reason, count in self._counts.most_common()
        ]


def _which(row: Refused) -> str:
    return f"from {row.member} at {iso(row.time_ms)}: {row.message}"
