"""One member in one zone and period: what it agreed to, and what it delivered.

A later input replaces an earlier one of the same unit, for the time that it covers. Time with no reading is
estimated at the forecast (lacking one, the position) plus the activations.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from msgspec import Struct, field

from lastgate.clearing._events import Activation, Metered, Reserved, RightGranted, RightPassed
from lastgate.clearing._settlement.energy import Step, area, signed_kw, to_wh
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import divide

OfferUnits = Mapping[tuple[str, str], str]  # the unit behind a member's offer


class Volumes(Struct, gc=False):
    day_ahead_wh: int
    intraday_wh: int
    activated_wh: int
    produced_wh: int = 0
    consumed_wh: int = 0
    planned_wh: int = 0  # the production forecast; for a producer that gave none, what it sold
    estimated: bool = False

    @property
    def produces(self) -> bool:
        return bool(self.produced_wh or self.planned_wh)


class _Estimate(Struct, gc=False):
    """What stands in for missing readings, in kW times milliseconds."""

    production: int = 0
    consumption: int = 0
    position: int = 0
    activated: int = 0


class Account(Struct):
    zone: str
    member: str
    start_ms: int
    end_ms: int
    intraday_kw_ms: int = 0
    intraday_cents: int = 0
    traded_kw_ms: int = 0
    trades: list[Step] = field(default_factory=list)
    activations: list[Activation] = field(default_factory=list)
    readings: list[Metered] = field(default_factory=list)
    # These four are by unit. The values of `read` are places in `readings`.
    schedules: dict[str, Profile] = field(default_factory=dict)
    production: dict[str, Profile] = field(default_factory=dict)
    consumption: dict[str, Profile] = field(default_factory=dict)
    read: dict[str, Profile] = field(default_factory=dict)
    reserves: dict[str, list[Reserved]] = field(default_factory=dict)  # each one's parts within the period
    rights: dict[str, RightGranted] = field(default_factory=dict)
    passes: list[RightPassed] = field(default_factory=list)

    def volumes(self, physical: bool, units: OfferUnits) -> Volumes:
        volumes = Volumes(
            to_wh(self._whole(self.schedules)) if self.schedules else 0,
            to_wh(self.intraday_kw_ms),
            to_wh(area(_steps(self.activations), self.start_ms, self.end_ms)) if self.activations else 0,
        )
        if not physical:
            return volumes
        if self.read or self.production:
            volumes.planned_wh = to_wh(self._whole(self.production))
            self._add_readings(volumes)
            if not self._fully_read() and (estimate := self._estimate(units)):
                volumes.produced_wh += to_wh(estimate.production)
                volumes.consumed_wh += to_wh(estimate.consumption)
                _assume(volumes, to_wh(estimate.position), to_wh(estimate.activated))
            if volumes.produced_wh and not self.production:
                # As in the estimate, so that a reading which confirms the estimate moves no money.
                volumes.planned_wh = max(volumes.day_ahead_wh + volumes.intraday_wh, 0)
        else:
            _assume(volumes, volumes.day_ahead_wh + volumes.intraday_wh, volumes.activated_wh)
        return volumes

    def _whole(self, profiles: dict[str, Profile]) -> int:
        return _area(profiles, profiles, self.start_ms, self.end_ms)

    def _add_readings(self, volumes: Volumes) -> None:
        for profile in self.read.values():
            for start_ms, end_ms, place in profile.steps:
                reading = self.readings[place]
                volumes.produced_wh += _share(reading, reading.produced_wh, start_ms, end_ms)
                volumes.consumed_wh += _share(reading, reading.consumed_wh, start_ms, end_ms)

    def _fully_read(self) -> bool:
        whole = {unit for unit, each in self.read.items() if each.covered_ms() == self.end_ms - self.start_ms}
        return "" in whole or (bool(whole) and whole >= {*self.production, *self.schedules} - {""})

    def _estimate(self, units: OfferUnits) -> _Estimate | None:
        profiles = (*self.read.values(), *self.production.values(), *self.schedules.values())
        cuts = {at_ms for profile in profiles for step in profile.steps for at_ms in step[:2]}
        estimate = None
        for span in pairwise(sorted({self.start_ms, self.end_ms, *cuts})):
            read, forecast = _covering(self.read, span[0]), _covering(self.production, span[0])
            named = (forecast | _covering(self.schedules, span[0])) - {""}
            # A reading under any other name than a planned unit's is taken for the whole member's.
            if read and not read < named:
                continue
            estimate = estimate or _Estimate()
            estimate.production += _area(self.production, forecast - read, *span)
            estimate.consumption += _area(self.consumption, forecast - read, *span)
            activations = self.activations
            if read:
                unread = named - read
                estimate.position += _area(self.schedules, unread - forecast, *span)
                activations = [each for each in activations if units.get((self.member, each.offer)) in unread]
            elif not forecast:
                estimate.position += _area(self.schedules, self.schedules, *span) + area(self.trades, *span)
            estimate.activated += area(_steps(activations), *span)
        return estimate


def _assume(volumes: Volumes, position_wh: int, activated_wh: int) -> None:
    """Take a position and activations as delivered."""
    volumes.estimated = True
    if position_wh > 0:
        volumes.produced_wh += position_wh
        volumes.planned_wh += position_wh
    else:
        volumes.consumed_wh -= position_wh
    if activated_wh:
        if volumes.produces or activated_wh > volumes.consumed_wh:
            volumes.produced_wh += activated_wh
        else:
            volumes.consumed_wh -= activated_wh


def _share(reading: Metered, wh: int, start_ms: int, end_ms: int) -> int:
    """A reading's energy within a span. Rounding the running total keeps the shares' sum whole."""
    length_ms = reading.end_ms - reading.start_ms
    if end_ms - start_ms == length_ms:
        return wh
    before = divide(wh * (start_ms - reading.start_ms), length_ms)
    return divide(wh * (end_ms - reading.start_ms), length_ms) - before


def _steps(activations: list[Activation]) -> list[Step]:
    return [(each.start_ms, each.end_ms, signed_kw(each)) for each in activations]


def _area(profiles: dict[str, Profile], units: Iterable[str], start_ms: int, end_ms: int) -> int:
    return sum(profiles[unit].area(start_ms, end_ms) for unit in units)


def _covering(profiles: dict[str, Profile], at_ms: int) -> set[str]:
    return {unit for unit, profile in profiles.items() for a, b, _ in profile.steps if a <= at_ms < b}
