"""One member in one zone and period: what it agreed to, and what it delivered.

A later input replaces an earlier one of the same unit, for the time that it covers. Time with no reading is
estimated at the forecast (lacking one, the position) plus the activations, and so is a unit with none.
"""

from collections.abc import Iterable, Mapping, Set
from itertools import pairwise

from msgspec import Struct, field

from lastgate.clearing._events import (
    Activation,
    Awarded,
    BilateralAgreed,
    Metered,
    Reserved,
    RightGranted,
    RightPassed,
)
from lastgate.clearing._portfolio import WHOLE, at_schedule, covering, steady_spans
from lastgate.clearing._settlement.energy import Step, area, awarded_wh, signed_kw, to_wh
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import QUARTER_MS, divide

OfferUnits = Mapping[tuple[str, str], str]  # the unit behind a member's offer


class Volumes(Struct, gc=False):
    day_ahead_wh: int
    intraday_wh: int
    activated_wh: int
    produced_wh: int = 0
    consumed_wh: int = 0
    planned_wh: int = 0  # the production forecast; where there is none, what stands in for it
    estimated: bool = False
    bilateral_wh: int = 0
    auction_wh: int = 0  # within the day

    @property
    def position_wh(self) -> int:
        return self.day_ahead_wh + self.intraday_wh + self.bilateral_wh + self.auction_wh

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
    bilateral_kw_ms: int = 0
    trades: list[Step] = field(default_factory=list)  # awards and physical bilateral contracts among them
    awards: list[Awarded] = field(default_factory=list)
    bilaterals: list[BilateralAgreed] = field(default_factory=list)
    activations: list[Activation] = field(default_factory=list)
    readings: list[Metered] = field(default_factory=list)
    # These four are by unit. The values of `read` are places in `readings`.
    schedules: dict[str, Profile] = field(default_factory=dict)
    production: dict[str, Profile] = field(default_factory=dict)
    consumption: dict[str, Profile] = field(default_factory=dict)
    read: dict[str, Profile] = field(default_factory=dict)
    reserves: dict[str, list[Reserved]] = field(default_factory=dict)  # each one's parts within the period
    rights: dict[str, RightGranted] = field(default_factory=dict)  # each with the kW that is held here
    passes: list[RightPassed] = field(default_factory=list)
    battery: list[tuple[int, int]] = field(default_factory=list)  # Wh put out, and left, in each quarter-hour

    def agreed_by_quarter(self) -> list[int]:
        """Its position and activations, in Wh. Rounding the running totals keeps the period's sum whole."""
        spans = ((self.start_ms, at_ms) for at_ms in range(self.start_ms, self.end_ms + 1, QUARTER_MS))
        activations = _steps(self.activations)
        totals = [to_wh(self._position(span)) + to_wh(area(activations, *span)) for span in spans]
        return [later - earlier for earlier, later in pairwise(totals)]

    def volumes(self, physical: bool, units: OfferUnits) -> Volumes:
        volumes = Volumes(
            to_wh(self._whole(self.schedules)) if self.schedules else 0,
            to_wh(self.intraday_kw_ms),
            to_wh(area(_steps(self.activations), self.start_ms, self.end_ms)) if self.activations else 0,
        )
        if self.bilateral_kw_ms:
            volumes.bilateral_wh = to_wh(self.bilateral_kw_ms)
        if self.awards:
            volumes.auction_wh = sum(map(awarded_wh, self.awards))
        if not physical:
            return volumes
        if self.read or self.production:
            volumes.planned_wh = to_wh(self._whole(self.production))
            self._add_readings(volumes)
            if not self._fully_read() and (estimate := self._estimate(units)):
                volumes.produced_wh += to_wh(estimate.production)
                volumes.consumed_wh += to_wh(estimate.consumption)
                _assume(volumes, to_wh(estimate.position), to_wh(estimate.activated))
            volumes.planned_wh = self._planned_wh(volumes)
        else:
            _assume(volumes, volumes.position_wh, volumes.activated_wh)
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
        if not whole or WHOLE in whole:
            return bool(whole)
        return whole >= self.production.keys() - {WHOLE} and not at_schedule(self.schedules.keys(), whole)

    def _estimate(self, units: OfferUnits) -> _Estimate | None:
        estimate = None
        for span in steady_spans(self.start_ms, self.end_ms, self.read, self.production, self.schedules):
            read, forecast = covering(self.read, span[0]), covering(self.production, span[0])
            scheduled, activations = covering(self.schedules, span[0]), self.activations
            # A reading under any other name than a planned unit's is taken for the whole member's.
            if not read <= (forecast | scheduled) - {WHOLE}:
                continue
            if read:
                forecast -= read | {WHOLE}
                unread = forecast | at_schedule(scheduled, read | forecast)
                if not unread:
                    continue
                activations = [each for each in activations if units.get((self.member, each.offer)) in unread]
            estimate = estimate or _Estimate()
            if read or forecast:
                self._add_plan(estimate, forecast, at_schedule(scheduled, read | forecast), span)
            else:
                estimate.position += self._position(span)
            estimate.activated += area(_steps(activations), *span)
        return estimate

    def _planned_wh(self, volumes: Volumes) -> int:
        """As in the estimate, so that a reading which confirms the estimate moves no money."""
        if not self.production:
            return _inferred_wh(
                volumes.position_wh, volumes.produced_wh, volumes.consumed_wh, volumes.activated_wh
            )
        plan, has_gap = _Estimate(), False
        for span in steady_spans(self.start_ms, self.end_ms, self.production, self.schedules):
            if forecast := covering(self.production, span[0]):
                self._add_plan(plan, forecast, at_schedule(covering(self.schedules, span[0]), forecast), span)
            else:
                has_gap = True
                plan.position += self._position(span)
                plan.activated += area(_steps(self.activations), *span)
        planned_wh = to_wh(plan.production)
        if has_gap:
            produced_wh = max(volumes.produced_wh - planned_wh, 0)
            consumed_wh = max(volumes.consumed_wh - to_wh(plan.consumption), 0)
            planned_wh += _inferred_wh(to_wh(plan.position), produced_wh, consumed_wh, to_wh(plan.activated))
        return planned_wh

    def _add_plan(
        self, plan: _Estimate, forecast: Set[str], scheduled: Set[str], span: tuple[int, int]
    ) -> None:
        """Some units at their forecasts, and others at their schedules."""
        plan.production += _area(self.production, forecast, *span)
        plan.consumption += _area(self.consumption, forecast, *span)
        for unit in scheduled:
            energy = self.schedules[unit].area(*span)
            plan.production += max(energy, 0)
            plan.consumption += max(-energy, 0)

    def _position(self, span: tuple[int, int]) -> int:
        return _area(self.schedules, self.schedules, *span) + area(self.trades, *span)


def _inferred_wh(position_wh: int, produced_wh: int, consumed_wh: int, activated_wh: int) -> int:
    """The planned production of a member that gave no forecast: what it sold, and what it used itself.

    That is held between zero and the larger of its position and its production before down regulation.
    """
    unregulated_wh = produced_wh - min(activated_wh, 0) if produced_wh or position_wh > 0 else 0
    return max(0, min(position_wh + consumed_wh, max(unregulated_wh, position_wh)))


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
