"""What flowed between the zones in one period, and the rent that balancing earned on it."""

from collections import Counter
from typing import Literal

from msgspec import Struct

from lastgate.clearing._events import Flow
from lastgate.clearing._settlement.energy import worth
from lastgate.clearing._settlement.period import Period
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import divide


class Link(Struct, gc=False):
    kind: Literal["border", "line"]
    flow: Flow
    rent_microcents: int = 0


def links(period: Period, rules: Rules) -> list[Link]:
    """The lines or borders that balancing used, then the borders that only trading knows."""
    found = [Link("line" if rules.lines else "border", flow, _rent(period, flow)) for flow in period.flows]
    balanced = set() if rules.lines else {_pair(flow.from_zone, flow.to_zone) for flow in period.flows}
    traded: Counter[tuple[str, str]] = Counter()
    for trading in period.contracts:
        for direction, kw in trading.flows_kw.items():
            traded[direction] += kw * period.overlap_ms(trading)
    for sent in period.auction_flows:
        traded[sent.zone, sent.to_zone] += sent.kw * period.overlap_ms(sent)
    for a, b in sorted({_pair(*direction) for direction in (*period.capacities, *traded)} - balanced):
        kw = divide(traded[a, b] - traded[b, a], period.end_ms - period.start_ms)
        found.append(Link("border", Flow(a, b, kw, 0, _least_kw(period, a, b), _least_kw(period, b, a))))
    return found


def _rent(period: Period, flow: Flow) -> int:
    source, sink = period.prices.get(flow.from_zone), period.prices.get(flow.to_zone)
    if source is None or sink is None:
        return 0
    kw_ms = flow.balancing_kw_ms or flow.balancing_kw * (period.end_ms - period.start_ms)
    return worth(kw_ms, sink.balancing_cents - source.balancing_cents)


def _pair(a: str, b: str) -> tuple[str, str]:
    return min(a, b), max(a, b)


def _least_kw(period: Period, from_zone: str, to_zone: str) -> int:
    profile = period.capacities.get((from_zone, to_zone))
    if profile is None or profile.covered_ms() < period.end_ms - period.start_ms:
        return 0
    return min(kw for _, _, kw in profile.steps)
