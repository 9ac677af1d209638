"""From independent forecasts to scenarios.

The range between the 0.0001 and 0.9999 quantiles is cut into equal parts. Each gives its midpoint and its
probability, and the tails go to the end parts. Normal forecasts add exactly; others by convolution.
"""

from collections.abc import Callable, Iterable, Sequence
from math import ceil, log, sqrt
from statistics import NormalDist
from typing import Final, NamedTuple, Protocol

import numpy as np

from lastgate.clearing._lp.solvers import Vector
from lastgate.clearing._reserves.description import Auction, Forecast, GivenScenarios

TAIL: Final = 0.0001
_CELLS_PER_SD: Final = 1000
_NEGLIGIBLE: Final = 1e-11  # a probability


class Scenarios(NamedTuple):
    mw: Vector
    probabilities: Vector

    @property
    def expected_mw(self) -> float:
        return float(self.mw @ self.probabilities)


class _Distribution(Protocol):
    def cdf(self, x: float, /) -> float: ...
    def inv_cdf(self, p: float, /) -> float: ...


def partial_and_residual(auction: Auction) -> tuple[Scenarios, Scenarios]:
    """Demand less micro generation, and that less small and medium generation."""
    settings, demand = auction.scenarios, auction.demand.forecast or Forecast()
    micro = [generator.forecast for generator in auction.micro.values()]
    small = [generator.forecast for generator in auction.small.generators.values()]
    medium = [generator.forecast for generator in auction.medium.values() if generator.forecast]
    partial, residual = (
        _as_given(given) if given else net_scenarios(demand, netted, settings.count)
        for given, netted in ((settings.partial, micro), (settings.residual, micro + small + medium))
    )
    return partial, residual


def net_scenarios(demand: Forecast, generation: Sequence[Forecast], count: int) -> Scenarios:
    """At most `count` scenarios of demand less generation: one that cannot happen is left out."""
    mean_mw = demand.moments()[0] - sum(forecast.moments()[0] for forecast in generation)
    sd_mw = sqrt(sum(forecast.moments()[1] for forecast in (demand, *generation)))
    if sd_mw < 1e-6:
        return Scenarios(np.array([mean_mw]), np.ones(1))
    if all(forecast.mean_mw is not None for forecast in (demand, *generation)):
        return _cut(NormalDist(mean_mw, sd_mw), count)
    step_mw = sd_mw / _CELLS_PER_SD
    parts = [_masses(demand, step_mw), *(_masses(forecast, step_mw)[::-1] for forecast in generation)]
    return _cut(_Histogram(_convolve(parts), step_mw, mean_mw), count)


def _as_given(given: GivenScenarios) -> Scenarios:
    weights = np.array(given.probabilities or _cut(NormalDist(), len(given.mw)).probabilities)
    return Scenarios(np.array(given.mw), weights / weights.sum())


def _cut(distribution: _Distribution, count: int) -> Scenarios:
    edges = np.linspace(distribution.inv_cdf(TAIL), distribution.inv_cdf(1 - TAIL), count + 1)
    probabilities = np.diff([0.0, *map(distribution.cdf, edges[1:-1]), 1.0])
    possible = probabilities > 100 * _NEGLIGIBLE
    return Scenarios(((edges[:-1] + edges[1:]) / 2)[possible], probabilities[possible])


class _Histogram:
    """Probabilities in cells of equal width, placed so that they have the given mean."""

    def __init__(self, masses: Vector, step_mw: float, mean_mw: float) -> None:
        centre = (np.arange(len(masses)) + 0.5) @ masses
        self._edges = mean_mw + (np.arange(len(masses) + 1) - centre) * step_mw
        self._below = np.concatenate([[0.0], np.cumsum(masses)])

    def cdf(self, x: float, /) -> float:
        return float(np.interp(x, self._edges, self._below))

    def inv_cdf(self, p: float, /) -> float:
        return float(np.interp(p, self._below, self._edges))


def _masses(forecast: Forecast, step_mw: float) -> Vector:
    """A forecast's shape on a grid. Its place does not matter, since the mean of the sum is known exactly."""
    if forecast.samples_mw:
        samples = np.array(forecast.samples_mw)
        return np.bincount(np.rint((samples - samples.min()) / step_mw).astype(int)) / len(samples)
    if weibull := forecast.weibull:
        top_mw = weibull.scale_mw * (-log(_NEGLIGIBLE)) ** (1 / weibull.shape)
        return _cells(lambda x: 1 - np.exp(-((x / weibull.scale_mw) ** weibull.shape)), top_mw, step_mw)
    sd_mw = sqrt(forecast.moments()[1])
    if not sd_mw:
        return np.ones(1)
    return _cells(np.vectorize(NormalDist(7 * sd_mw, sd_mw).cdf), 14 * sd_mw, step_mw)


def _cells(cdf: Callable[[Vector], Vector], top_mw: float, step_mw: float) -> Vector:
    return np.diff(cdf(np.minimum(np.arange(ceil(top_mw / step_mw) + 1.0) * step_mw, top_mw)))


def _convolve(parts: Iterable[Vector]) -> Vector:
    total = np.ones(1)
    for part in parts:
        length = len(total) + len(part) - 1
        padded = 1 << length.bit_length()
        total = np.fft.irfft(np.fft.rfft(total, padded) * np.fft.rfft(part, padded))[:length].clip(min=0)
        # Without its far tails, the grid stays as wide as the sum, however many forecasts go into it.
        below = np.cumsum(total / total.sum())
        first, last = np.searchsorted(below, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
        total = total[first : last + 1]
    return total / float(total.sum())
