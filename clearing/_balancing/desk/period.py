"""All that the desk knows about one period, from when it is first touched until it is delivered.

It is plain data, and so its own snapshot. Inputs that are finer than the period are kept as profiles.
"""

from collections.abc import Iterator

from msgspec import Struct, field

from lastgate.clearing._balancing.desk.offers import OfferBook, Span
from lastgate.clearing._balancing.problem import Link, Problem
from lastgate.clearing._events import Activation, Flow, ListedOffer, PassedOver
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import divide

Run = tuple[int, int, int]  # start, end, kW. Unlike a profile's steps, runs add where they overlap
ByUnit = dict[str, dict[str, dict[str, Profile]]]  # by member, zone and unit


class UnitLimits(Struct):
    min_kw: Profile = field(default_factory=Profile)
    max_kw: Profile = field(default_factory=Profile)


class Request(Struct):
    """A round to come: needs to cover over a span, or else special regulation of one member's offer."""

    span: Span
    needs_kw: dict[str, int] = {}
    special: tuple[str, str, int | None] | None = None  # member, offer, kW
    due_ms: int = 0  # until then, other needs for the same span may join it


class Signal(Struct):
    """A zone's price in one clearing, and the net energy (kW × ms) regulated in the area that shared it."""

    price_cents: int
    area_energy: int
    set_by: tuple[str, str] | None = None


class Tally(Struct):
    """A zone's rounds so far. Energies are in kW × ms."""

    need: int = 0
    up: int = 0
    down: int = 0
    uncovered: int = 0
    uncovered_runs: list[Run] = []
    signals: list[Signal] = []
    system_cents: int | None = None  # its last balancing price, kept only where the second stage is paid that

    def leave_uncovered(self, span: Span, kw: int) -> None:
        self.uncovered += kw * (span[1] - span[0])
        self.uncovered_runs.append((*span, kw))


class Path(Struct):
    """A border or line as the gate found it, and what balancing has sent over it since."""

    link: Link
    at_gate: Flow
    runs: list[Run] = []


class Period(Struct):
    start_ms: int
    end_ms: int
    day_ahead: dict[str, Profile] = {}
    needs: dict[str, Profile] = {}
    schedules: ByUnit = {}  # sold minus bought
    forecasts: ByUnit = {}  # production minus consumption
    folder_forecasts: ByUnit = {}  # those that came from the folder, which their members may look up
    unshown: dict[str, dict[str, None]] = {}  # by member, the zones whose schedules it may not know yet
    dealt: dict[str, dict[str, list[Run]]] = {}  # sold minus bought outside the books, by zone and member
    limits: dict[str, dict[str, dict[str, UnitLimits]]] = {}
    book: OfferBook = field(default_factory=OfferBook)

    frozen: list[ListedOffer] | None = None
    paths: list[Path] = []
    requests: list[Request] = []  # the first is the one being cleared
    problem: Problem | None = None  # that request, while it waits for the solver
    round: int = 0
    activations: list[Activation] = []
    announced: int = 0  # how many of the activations are published
    passed_over: list[PassedOver] = []  # these two wait for the next round's announcement
    notes: list[str] = []
    tallies: dict[str, Tally] = {}

    @property
    def span(self) -> Span:
        return self.start_ms, self.end_ms

    def clip(self, start_ms: int, end_ms: int) -> Span:
        return max(start_ms, self.start_ms), min(end_ms, self.end_ms)

    def mean_kw(self, energy: int) -> int:
        return divide(energy, self.end_ms - self.start_ms)

    def day_ahead_cents(self, zone: str) -> int | None:
        prices = self.day_ahead.get(zone)
        return divide(prices.area(*self.span), prices.covered_ms()) if prices else None

    def quantity_cents(self, zone: str) -> int | None:
        """What an offer with only a quantity would be paid now."""
        cents = self.tallies[zone].system_cents if zone in self.tallies else None
        return self.day_ahead_cents(zone) if cents is None else cents

    def dealt_energy(self, member: str, zone: str, span: Span) -> int:
        runs = self.dealt.get(zone, {}).get(member, ())
        return sum(kw * max(0, min(b, span[1]) - max(a, span[0])) for a, b, kw in runs)

    def scheduled(self, member: str, zone: str, span: Span) -> int:
        """A member's day-ahead position in kW × ms, over all its units."""
        return sum(unit.area(*span) for unit in self.schedules.get(member, {}).get(zone, {}).values())


def unit_profile(table: ByUnit, member: str, zone: str, unit: str) -> Profile:
    return table.setdefault(member, {}).setdefault(zone, {}).setdefault(unit, Profile())


def portfolios(table: ByUnit) -> Iterator[tuple[str, str, list[Profile]]]:
    """Each member and zone, with the profiles of its units there."""
    for member, zones in table.items():
        for zone, units in zones.items():
            yield member, zone, list(units.values())
