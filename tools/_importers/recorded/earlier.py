"""What orders.csv holds before an import. An id means something only within its contract."""

import re
from typing import Final

from lastgate.tools._folder.recorded_rows import ELSEWHERE, MEMBERS
from lastgate.tools._importers.intake import Intake

Place = tuple[str, int, int]  # a zone, and a delivery's start and end

_PLACING: Final = re.compile(r"~\d+$")


class Earlier:
    def __init__(self, intake: Intake) -> None:
        self._ids: set[str] = set()
        self._placings: dict[str, int] = {}
        self.recorded: set[tuple[str, int, int]] = set()  # each id as its file gave it, and the delivery
        self.one_sided_ms: set[int] = set()
        self.books: set[Place] = set()
        self.lists: set[Place] = set()
        has_book = intake.market.rules.recorded.book
        rows = intake.tables.rows("orders", ("id", "member", "action", "time", "zone", "start", "end"))
        for name, member, action, time_ms, zone, start_ms, end_ms in rows:
            if name:
                self._ids.add(name)
                self.recorded.add((_PLACING.sub("", name), start_ms, end_ms))
            if member == ELSEWHERE:
                self.one_sided_ms.add(time_ms)
            if action == "print":
                self.lists.add((zone, start_ms, end_ms))
            elif has_book and action == "order" and member in MEMBERS.values():
                self.books.add((zone, start_ms, end_ms))

    def new_id(self, name: str) -> str:
        """An iceberg's later slices, an order that comes back, and an id used again need ids of their own."""
        while True:
            placings = self._placings[name] = self._placings.get(name, 0) + 1
            if (new := name if placings == 1 else f"{name}~{placings}") not in self._ids:
                return new

    def has_named(self, name: str) -> bool:
        return name in self._placings
