"""Rows with no time that speak of the same thing. The later would replace the earlier, so none goes untold.

A sale and a purchase for the same span make one schedule. Any other two schedules are a fault, since they may
be meant to add up. Of prices and needs the later counts, with a warning.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from lastgate.clearing._commands import Need, Price, Schedule
from lastgate.exchange._vocabulary.commands import Command
from lastgate.tools._reading.table import Table


class Overlaps:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._spans: dict[tuple[str, ...], list[tuple[int, int, int]]] = defaultdict(list)
        self._schedules: dict[tuple[Any, ...], Schedule] = {}

    def admits(self, command: Command, line: int) -> bool:
        """False if the row has become part of an earlier one."""
        if isinstance(command, Schedule) and self._joins_earlier(command):
            return False
        if isinstance(command, Schedule | Price | Need):
            for subject in _subjects(command):
                self._spans[subject].append((command.start_ms or 0, command.end_ms or 0, line))
        return True

    def report(self) -> None:
        for (what, *_), spans in self._spans.items():
            reach_ms = reach_line = 0
            for start_ms, end_ms, line in sorted(spans):
                if start_ms < reach_ms:
                    self._tell(what, *sorted((reach_line, line)))
                if end_ms > reach_ms:
                    reach_ms, reach_line = end_ms, line

    def _tell(self, what: str, earlier: int, later: int) -> None:
        if what == "schedule":
            cause = (
                f"line {earlier} has a schedule for the same member, zone, unit and time; "
                "add them up in one row, or give each its own `unit`"
            )
            self._table.fault(cause, later)
        else:
            self._table.warn(f"the row replaces an earlier {what} for the same zone and time", later)

    def _joins_earlier(self, new: Schedule) -> bool:
        old = self._schedules.setdefault((new.member, new.zone, new.unit, new.start_ms, new.end_ms), new)
        if old is new or (old.sold_kw and new.sold_kw) or (old.bought_kw and new.bought_kw):
            return False
        old.sold_kw += new.sold_kw
        old.bought_kw += new.bought_kw
        return True


def _subjects(command: Schedule | Price | Need) -> Iterator[tuple[str, ...]]:
    if isinstance(command, Schedule):
        yield "schedule", command.zone, command.member, command.unit
    elif isinstance(command, Need):
        yield "need", command.zone
    else:
        for kind, cents in (
            ("day-ahead", command.day_ahead_cents),
            ("balancing", command.balancing_cents),
            ("long", command.long_cents),
            ("short", command.short_cents),
        ):
            if cents is not None:
                yield f"{kind} price", command.zone
