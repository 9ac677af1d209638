"""Contracts and periods, by the market's local clock.

A contract is numbered by the local time at which it starts, so the short day skips numbers, and the repeated
hour of the long day has an X. A run of whole contracts longer than an hour is a block.
"""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from msgspec import Struct

from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS, LAST_MS, MINUTE_MS, iso, to_datetime, to_ms

_PREFIXES: Final = {60: "PH", 30: "HH", 15: "QH"}
_MINUTES: Final = {prefix: minutes for minutes, prefix in _PREFIXES.items()}
_NAME: Final = re.compile(r"(PH|HH|QH)-(\d{4})(\d\d)(\d\d)-(\d\d)(X?)", re.ASCII)


class Contract(Struct, frozen=True):
    name: str
    start_ms: int
    end_ms: int
    opens_ms: int

    @property
    def is_block(self) -> bool:
        return self.end_ms - self.start_ms > HOUR_MS


class Calendar:
    def __init__(self, rules: Rules) -> None:
        self.timezone = ZoneInfo(rules.timezone)
        self.period_ms = rules.period_minutes * MINUTE_MS
        self._intraday = rules.intraday
        self._products = sorted(rules.intraday.products, reverse=True)

    def local(self, time_ms: int) -> datetime:
        return to_datetime(time_ms).astimezone(self.timezone)

    def period_start(self, time_ms: int) -> int:
        """The start of the balancing period that holds `time_ms`."""
        return time_ms - self._past(time_ms, self.period_ms)

    def periods(self, start_ms: int, end_ms: int) -> range:
        """The starts of the balancing periods that a span touches."""
        return range(self.period_start(start_ms), end_ms, self.period_ms)

    def span(self, name: str) -> tuple[int, int]:
        """The start and end that a name stands for, whether or not the market trades that product."""
        first, joined, last = name.partition("_")
        start_ms, end_ms = self._simple_span(first, name)
        if joined:
            end_ms = self._simple_span(last, name)[1]
        if end_ms <= start_ms:
            raise Refusal("unknown_contract", f"{name} ends before it starts")
        return start_ms, end_ms

    def delivery(self, contract: str | None, start_ms: int | None, end_ms: int | None) -> tuple[int, int]:
        """The span that a command means: a contract's, or from a start to an end (one period on, if none)."""
        if contract is not None and start_ms is None and end_ms is None:
            start_ms, end_ms = self.span(contract)
        elif contract is not None or start_ms is None:
            raise Refusal("malformed", "give either `contract`, or `start_ms` and an optional `end_ms`")
        if end_ms is None:
            end_ms = start_ms + self.period_ms
        if not 0 <= start_ms < end_ms <= min(LAST_MS, start_ms + 366 * DAY_MS):
            raise Refusal("bad_time", "a delivery ends after it starts, within a year, between 1970 and 2200")
        return start_ms, end_ms

    def named(self, name: str) -> Contract:
        return self.contract(*self.span(name))

    def listable(self, name: str, format: int) -> Contract:
        """A contract that may get a book. A block's length counts by the local clock from format 2 on."""
        start_ms, end_ms = self.span(name)
        self._check_length(self._local_length_ms(start_ms, end_ms) if format >= 2 else end_ms - start_ms)
        return self.contract(start_ms, end_ms)

    def contract(self, start_ms: int, end_ms: int) -> Contract:
        """The contract that delivers over exactly this span.

        A block may be within its limit by either clock, so that one from any journal format has its name.
        """
        if not 0 <= start_ms < end_ms <= LAST_MS:
            raise Refusal("unknown_contract", "a contract must end after it starts, between 1970 and 2200")
        length_ms = end_ms - start_ms
        self._check_length(min(length_ms, self._local_length_ms(start_ms, end_ms)))
        for minutes in self._products:
            step_ms = minutes * MINUTE_MS
            if length_ms % step_ms or self._past(start_ms, step_ms) or step_ms < length_ms <= HOUR_MS:
                continue
            name = self._name(start_ms, minutes)
            if length_ms > step_ms:
                name += "_" + self._name(end_ms - step_ms, minutes)
            return Contract(name, start_ms, end_ms, self.opens_ms(self.local(start_ms).date()))
        raise Refusal(
            "unknown_contract",
            f"no contract runs from {iso(start_ms)} to {iso(end_ms)}: "
            f"the products last {', '.join(map(str, self._products))} minutes",
        )

    def opens_ms(self, day: date) -> int:
        """When the contracts that start on a local day open."""
        return self._day_before_ms(day, self._intraday.opens_minute)

    def day_ahead_ms(self, start_ms: int) -> int:
        """From when members may know a delivery's day-ahead price and schedules."""
        minute = max(self._intraday.opens_minute, self._intraday.day_ahead_minute)
        return self._day_before_ms(self.local(start_ms).date(), minute)

    def day(self, day: date) -> list[Contract]:
        """A local day's contracts, blocks aside: earliest first, then shortest."""
        start_ms, end_ms = (
            to_ms(datetime.combine(day + timedelta(days=n), time(), self.timezone)) for n in (0, 1)
        )
        opens_ms = self.opens_ms(day)
        contracts = [
            Contract(self._name(at_ms, minutes), at_ms, at_ms + minutes * MINUTE_MS, opens_ms)
            for minutes in self._products
            for at_ms in range(start_ms, end_ms, minutes * MINUTE_MS)
        ]
        return sorted(contracts, key=lambda contract: (contract.start_ms, contract.end_ms))

    def _day_before_ms(self, day: date, minute: int) -> int:
        return to_ms(datetime.combine(day - timedelta(days=1), time(*divmod(minute, 60)), self.timezone))

    def _local_length_ms(self, start_ms: int, end_ms: int) -> int:
        """A change of the clock counts if it lies inside a block, and never makes one a simple contract."""
        if end_ms - start_ms <= HOUR_MS:
            return end_ms - start_ms
        first, last = (self.local(at_ms).replace(tzinfo=UTC) for at_ms in (start_ms, end_ms - 1))
        return max(to_ms(last) + 1 - to_ms(first), HOUR_MS + 1)

    def _check_length(self, length_ms: int) -> None:
        hours = self._intraday.max_block_hours
        if length_ms > max(hours, 1) * HOUR_MS:
            raise Refusal("unknown_contract", f"a block lasts at most {hours} hours")

    def _past(self, time_ms: int, step_ms: int) -> int:
        """How far the local clock is past a whole step."""
        return (self.local(time_ms).minute * MINUTE_MS + time_ms % MINUTE_MS) % step_ms

    def _name(self, start_ms: int, minutes: int) -> str:
        start = self.local(start_ms)
        number = (start.hour * 60 + start.minute) // minutes + 1
        return f"{_PREFIXES[minutes]}-{start:%Y%m%d}-{number:02}{'X' * start.fold}"

    def _simple_span(self, part: str, name: str) -> tuple[int, int]:
        if match := _NAME.fullmatch(part):
            minutes = _MINUTES[match[1]]
            year, month, day, number = map(int, match.group(2, 3, 4, 5))
            hour, minute = divmod((number - 1) * minutes, 60)
            try:
                start_ms = to_ms(
                    datetime(year, month, day, hour, minute, 0, 0, self.timezone, fold=len(match[6]))
                )
            except ValueError:
                start_ms = -1
            # The way back fails for the hour that the short day skips, and for an X on any other hour.
            if 0 <= start_ms < LAST_MS and self._name(start_ms, minutes) == part:
                return start_ms, start_ms + minutes * MINUTE_MS
        raise Refusal("unknown_contract", f"there is no contract {name}; names look like PH-20210328-19")
