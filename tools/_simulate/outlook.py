"""What is known about each period of a day as it nears: the wind, the load, and the price that they imply.

A forecast's revisions have a mean of zero whatever came before, and the price is linear in them. So the
expected price is at every moment the mean of the imbalance price to come, and no pattern in it can be traded.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lastgate.exchange._vocabulary.calendar import Calendar, Contract
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS
from lastgate.tools._simulate.members import WIND_FARM

Figures = NDArray[np.float64]

CENTS_A_KW: Final = 0.06  # what the price rises by, for each kW that every zone falls short

_FLEET_KW: Final = 400_000
_FARM_KW: Final = 100_000
_PEAK_LOAD_KW: Final = 1_200_000
_WIND_ERROR: Final = 0.085  # of capacity, at half of full output
_LOAD_ERROR: Final = 0.012
_LOCAL: Final = 0.3  # a zone's own error, beside 1 that all share
_SURPRISE: Final = 0.5  # the error left at the balancing gate, beside 1 that forecasts resolve
_NEWS_MS: Final = MINUTE_MS  # the mean time between revisions
_HALF_KNOWN_MS: Final = 4 * HOUR_MS  # before the balancing gate, when half of the variance is resolved
_WEATHER_HOURS: Final = 6  # how far along the day an error reaches


class Portfolio(NamedTuple):
    """A member whose output is uncertain. Figures are net production, by period."""

    member: str
    zone: str
    forecast_kw: NDArray[np.int32]  # a row for each of `Outlook.news_ms`; the first is its schedule
    actual_kw: NDArray[np.int32]


class Outlook:
    def __init__(self, rules: Rules, contracts: Sequence[Contract], chance: np.random.RandomState) -> None:
        calendar, self._chance = Calendar(rules), chance
        self.period_ms = calendar.period_ms
        self.starts_ms = calendar.periods(contracts[0].start_ms, contracts[-1].end_ms)
        self.gates_ms = [start_ms - rules.balancing.gate_minutes * MINUTE_MS for start_ms in self.starts_ms]
        self.news_ms = self._news_ms(contracts[0].opens_ms)
        self._sizes = self._revision_sizes()

        middles = (calendar.local(start_ms + self.period_ms // 2) for start_ms in self.starts_ms)
        hours = np.array([middle.hour + middle.minute / 60 for middle in middles])
        is_weekend = calendar.local(self.starts_ms[0]).weekday() >= 5
        load = _load(hours, 0.6 if is_weekend else 1)
        wind = 0.5 + 0.36 * np.tanh(chance.normal(0, 0.7) + 0.5 * self._wave(hours, 40, 17, 7))
        self.portfolios = self._portfolios(list(rules.zones), wind, load)

        day_ahead = 8000 + chance.normal(0, 700) + 19000 * (load - 0.8) - 7000 * (wind - 0.5)
        self.day_ahead_cents = np.rint(day_ahead + chance.normal(0, 200, len(hours))).astype(int)
        self.premium_cents = {zone: self._premium_cents(hours) for zone in rules.zones}
        long_kw = sum(each.forecast_kw - each.forecast_kw[0] for each in self.portfolios) / len(rules.zones)
        self.expected_cents: Figures = self.day_ahead_cents - CENTS_A_KW * long_kw  # before a zone's premium

    def latest(self, time_ms: int) -> int:
        """The row of the forecasts and expected prices that holds at a time."""
        return bisect_right(self.news_ms, time_ms) - 1

    def periods(self, start_ms: int, end_ms: int) -> slice:
        first_ms = self.starts_ms[0]
        return slice((start_ms - first_ms) // self.period_ms, -((first_ms - end_ms) // self.period_ms))

    def _news_ms(self, opens_ms: int) -> list[int]:
        times_ms = self._chance.uniform(
            opens_ms + 1, self.gates_ms[-1], (self.gates_ms[-1] - opens_ms) // _NEWS_MS
        )
        return [opens_ms, *np.unique(times_ms.astype(np.int64)).tolist()]

    def _revision_sizes(self) -> Figures:
        """Each revision's standard deviation. They grow towards the gate, and a few are large."""
        ahead_ms = np.array(self.gates_ms) - np.array(self.news_ms)[:, None]
        resolved = _HALF_KNOWN_MS / (_HALF_KNOWN_MS + np.maximum(ahead_ms, 0))
        variances = np.diff(resolved, axis=0, prepend=resolved[:1]) * (ahead_ms > 0)
        sizes: Figures = np.sqrt(variances) * self._chance.lognormal(-1, 1, (len(self.news_ms), 1))
        return sizes

    def _errors(self, surprise: float = _SURPRISE) -> Figures:
        """A forecast less the day-ahead one, in a row for each revision. The last row is the outcome."""
        shocks = self._chance.standard_normal(self._sizes.shape[::-1])
        kept = np.exp(-self.period_ms / (_WEATHER_HOURS * HOUR_MS))
        for period in range(1, len(shocks)):
            shocks[period] = kept * shocks[period - 1] + np.sqrt(1 - kept**2) * shocks[period]
        # Each period's surprise is its own, or an activation would tell a bot where later prices will go.
        surprises = surprise * self._chance.laplace(0, np.sqrt(0.5), len(shocks))
        return np.cumsum(np.vstack([shocks.T * self._sizes, surprises]), axis=0)

    def _portfolios(self, zones: list[str], wind: Figures, load: Figures) -> list[Portfolio]:
        wind_errors, load_errors = self._errors(), self._errors()

        def portfolio(member: str, zone: str, kw: Figures) -> Portfolio:
            tenths = (np.rint(kw / 100) * 100).astype(np.int32)
            return Portfolio(member, zone, tenths[:-1], tenths[-1])

        def wind_share(errors: Figures) -> Figures:
            return np.clip(wind + _WIND_ERROR * 2 * np.sqrt(wind * (1 - wind)) * errors, 0, 1)

        farm_errors = 0.5 * wind_errors + 1.6 * self._errors(surprise=0.25)  # one site errs more than a fleet
        portfolios = [portfolio(WIND_FARM, zones[0], _FARM_KW * wind_share(farm_errors))]
        for zone in zones:
            load_share = load * (1 + _LOAD_ERROR * (load_errors + _LOCAL * self._errors()))
            fleet_share = wind_share(wind_errors + _LOCAL * self._errors())
            portfolios.append(portfolio(f"wind-{zone}", zone, _FLEET_KW * fleet_share))
            portfolios.append(portfolio(f"load-{zone}", zone, -_PEAK_LOAD_KW * load_share))
        return portfolios

    def _premium_cents(self, hours: Figures) -> NDArray[np.int64]:
        """What a zone's price lies above the system's: nothing, or enough to fill its borders for an hour."""
        tightness = self._wave(np.floor(hours), 19, 8) + self._chance.normal(-0.7, 0.4)
        return np.where(tightness > 0, 600 * np.ceil(2 * tightness), 0).astype(np.int64)

    def _wave(self, hours: Figures, *lengths: float) -> Figures:
        waves = [np.sin(2 * np.pi * (hours / length + self._chance.rand())) for length in lengths]
        total: Figures = np.sum(waves, axis=0) / np.sqrt(len(lengths))
        return total


def _load(hours: Figures, working: float) -> Figures:
    """Demand as a share of its peak: low at night, high at breakfast and highest at dinner."""
    bumps = (8, 2.2, 0.22 * working), (13, 3.5, 0.12 * working), (18, 2.6, 0.27)
    load: Figures = 0.7 + np.sum(
        [top * np.exp(-(((hours - at) / width) ** 2)) for at, width, top in bumps], 0
    )
    return load
