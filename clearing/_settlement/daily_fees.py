"""The fixed fee, for each local day in which the market delivers. It is booked in the first such period.

A member pays from when it is declared or admitted, or else from when the feed first names it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from lastgate.clearing._events import Frozen, Spanning
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import OPERATOR, Member, Rules


class DailyFee(Spanning, tag="daily_fee"):
    """Settlement's own event, filed under a period like those of the feed. It has no zone."""

    member: str
    cents: int


class DailyFees:
    def __init__(self, rules: Rules, members: Mapping[str, Member]) -> None:
        self.is_for_all = rules.settlement.fees.daily_cents > 0
        self._fees = rules.settlement.fees
        self._calendar = Calendar(rules)
        self._members = members
        self._since_ms = dict.fromkeys(members, 0)
        self._charged: defaultdict[date, set[str]] = defaultdict(set)

    def admit(self, member: str, time_ms: int) -> None:
        self._since_ms.setdefault(member, time_ms)

    def naming(self, events: Iterable[Feed]) -> Iterator[Feed]:
        """The same events, and the fee of a member that is first named after its delivery."""
        for event in events:
            yield event
            names = [offer.member for offer in event.offers] if isinstance(event, Frozen) else _names(event)
            start_ms = getattr(event, "start_ms", None)
            if start_ms is not None and (new := set(names) - self._since_ms.keys()):
                self._since_ms |= dict.fromkeys(sorted(new), min(event.time_ms, start_ms))
                start_ms = self._calendar.period_start(start_ms)
                if event.time_ms >= start_ms + self._calendar.period_ms:
                    yield from self.due(event.time_ms, start_ms)

    def due(self, now_ms: int, start_ms: int) -> Iterator[DailyFee]:
        """As a period is delivered, the fees for its day that are not yet charged."""
        end_ms, day = start_ms + self._calendar.period_ms, self._calendar.local(start_ms).date()
        for member, since_ms in self._since_ms.items():
            settings = self._members.get(member)
            cents = ((settings and settings.fees) or self._fees).daily_cents
            if cents and since_ms < end_ms and member != OPERATOR and member not in self._charged[day]:
                self._charged[day].add(member)
                yield DailyFee(now_ms, "", start_ms, end_ms, member, cents)


def _names(event: Feed) -> list[str]:
    return [name for field in ("member", "buyer", "seller") if (name := getattr(event, field, None))]
