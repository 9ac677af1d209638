"""One border: the capacity offered and the flow traded, by the quarter-hour.

Trading uses a border in whole lots; an odd remainder is left for balancing. With a ramp limit, the flows of
any two quarter-hours in neighbouring periods differ by no more than the limit.
"""

from itertools import pairwise

from msgspec import Struct, field

from lastgate.exchange._vocabulary.units import LOT_KW, MINUTE_MS, NEVER, QUARTER_MS


def quarters_of(start_ms: int, end_ms: int) -> range:
    return range(start_ms // QUARTER_MS, -(-end_ms // QUARTER_MS))


class Span(Struct):
    """What a border needs to know of a contract."""

    quarters: range
    balancing_gate_ms: int  # of its first period
    ramps: list[tuple[int, int]]  # quarter-hours inside and outside it, in neighbouring periods
    pauses: list[tuple[int, int]]  # from when until when auctions keep it from crossing any border

    def is_paused(self, now_ms: int) -> bool:
        return any(from_ms <= now_ms < until_ms for from_ms, until_ms in self.pauses)

    def gate_ms(self, border_minutes: int) -> int:
        return min(self.quarters.start * QUARTER_MS - border_minutes * MINUTE_MS, self.balancing_gate_ms)


class Coupling(Struct):
    """What a border has left for an auction, in each period.

    `ramps_kw`, if it has a ramp limit, is the least and the most that the auction's flow may rise into each
    period, and out of the last.
    """

    from_zone: str
    to_zone: str
    forward_kw: list[int]
    backward_kw: list[int]
    ramps_kw: list[tuple[int, int]] = []


class BorderState(Struct):
    zones: tuple[str, str]  # forward is from the first to the second
    gate_minutes: int
    ramp_kw: int | None
    halted: bool = False
    forward_kw: dict[int, int] = field(default_factory=dict)  # offered, by quarter-hour
    backward_kw: dict[int, int] = field(default_factory=dict)
    flow_kw: dict[int, int] = field(default_factory=dict)

    def left_kw(self, quarters: range) -> tuple[int, int]:
        """The least left each way. It is negative where capacity was cut below what is used."""
        forward_kw = backward_kw = NEVER
        for quarter in quarters:
            flow_kw = self.flow_kw.get(quarter, 0)
            if (kw := self.forward_kw.get(quarter, 0) - flow_kw) < forward_kw:
                forward_kw = kw
            if (kw := self.backward_kw.get(quarter, 0) + flow_kw) < backward_kw:
                backward_kw = kw
        return forward_kw, backward_kw

    def coupling(self, start_ms: int, end_ms: int, period_ms: int) -> Coupling:
        starts_ms = range(start_ms - period_ms, end_ms + period_ms, period_ms)
        periods = [quarters_of(at_ms, at_ms + period_ms) for at_ms in starts_ms]
        left_kw = [(0, 0) if self.halted else self.left_kw(quarters) for quarters in periods[1:-1]]
        coupling = Coupling(*self.zones, [max(0, kw) for kw, _ in left_kw], [max(0, kw) for _, kw in left_kw])
        if self.ramp_kw is not None:
            for before, after in pairwise(periods):
                rises_kw = [self.flow_kw.get(b, 0) - self.flow_kw.get(a, 0) for a in before for b in after]
                coupling.ramps_kw.append(
                    (min(0, -self.ramp_kw - min(rises_kw)), max(0, self.ramp_kw - max(rises_kw)))
                )
        return coupling

    def room_kw(self, span: Span) -> tuple[int, int]:
        """What is left each way within the ramp limit."""
        forward_kw, backward_kw = self.left_kw(span.quarters)
        if self.ramp_kw is not None:
            steps_kw = [self.flow_kw.get(a, 0) - self.flow_kw.get(b, 0) for a, b in span.ramps]
            forward_kw = min(forward_kw, self.ramp_kw - max(steps_kw))
            backward_kw = min(backward_kw, self.ramp_kw + min(steps_kw))
        return forward_kw, backward_kw

    def tradable_kw(self, span: Span, now_ms: int) -> tuple[int, int]:
        """In whole lots each way. Below zero if it is shut, or its capacity was cut below its flow."""
        if (
            self.halted
            or now_ms >= span.gate_ms(self.gate_minutes)
            or (span.pauses and span.is_paused(now_ms))
        ):
            return -LOT_KW, -LOT_KW
        forward_kw, backward_kw = self.room_kw(span)
        return forward_kw - forward_kw % LOT_KW, backward_kw - backward_kw % LOT_KW
