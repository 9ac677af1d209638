"""When each auction is held, and for which deliveries, by the market's local clock."""

from datetime import date, datetime, time, timedelta

from msgspec import Struct

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import AuctionRules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, QUARTER_MS, to_ms


class AuctionSession(Struct, frozen=True, gc=False):
    """An auction for one delivery day, or for one hour."""

    auction: str
    gate_ms: int
    start_ms: int
    end_ms: int


def session_for(calendar: Calendar, auction: AuctionRules, at_ms: int) -> AuctionSession:
    """The session of the day or hour that holds `at_ms`. It may cover only a later part of that day."""
    local = calendar.local(at_ms)
    if auction.minutes_before is not None:
        start_ms = at_ms - local.minute * MINUTE_MS - at_ms % MINUTE_MS
        gate_ms = start_ms - auction.minutes_before * MINUTE_MS
        return AuctionSession(auction.name, gate_ms, start_ms, start_ms + HOUR_MS)

    def on(day: date, minute: int) -> int:
        return to_ms(datetime.combine(day, time(*divmod(minute, 60)), calendar.timezone))

    day = local.date()
    gate_ms = on(day - timedelta(auction.days_before), auction.gate_minute)
    return AuctionSession(auction.name, gate_ms, on(day, auction.covers_minute), on(day + timedelta(1), 0))


def sessions_during(
    calendar: Calendar, auction: AuctionRules, start_ms: int, end_ms: int
) -> list[AuctionSession]:
    """Those that cover some of a span, earliest first."""
    sessions = []
    while start_ms < end_ms:
        session = session_for(calendar, auction, start_ms)
        if session.start_ms < end_ms:
            sessions.append(session)
        start_ms = max(session.end_ms, start_ms + QUARTER_MS)
    return sessions
