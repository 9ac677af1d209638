"""The time that a user asks a recording to go to."""

import re
from datetime import timedelta
from typing import Final

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS, MINUTE_MS
from lastgate.tools._reading.time_flags import read_time

EXAMPLES: Final = "18:30, +15m, -2h or 2024-01-30 18:30"

_UNITS_MS: Final = {"s": 1000, "m": MINUTE_MS, "h": HOUR_MS, "d": DAY_MS}
_RELATIVE: Final = re.compile(r"([-+]\d{1,6}) ?([smhd])", re.ASCII)
_TIME_OF_DAY: Final = re.compile(r"\d\d?([:.]\d\d){0,2}", re.ASCII)


def extent(calendar: Calendar, first_ms: int, last_ms: int) -> str:
    first, last = (f"{calendar.local(time_ms):%Y-%m-%d %H:%M}" for time_ms in (first_ms, last_ms))
    return f"It runs from {first} to {last}."


def read_jump(text: str, calendar: Calendar, now_ms: int, first_ms: int, last_ms: int) -> int:
    """A time of day means the day shown, or the one beside it if only that is in the recording."""
    if relative := _RELATIVE.fullmatch(text):
        return now_ms + int(relative[1]) * _UNITS_MS[relative[2]]
    texts = [text]
    if _TIME_OF_DAY.fullmatch(text):
        texts = [f"{calendar.local(now_ms).date() + timedelta(days=days)} {text}" for days in (0, 1, -1)]
    for whole in texts:
        time_ms = read_time(whole, calendar.timezone.key, "Go to")
        if first_ms - MINUTE_MS < time_ms <= last_ms:  # the extent is shown in whole minutes
            return time_ms
    raise BadInput("That time is outside the recording.")
