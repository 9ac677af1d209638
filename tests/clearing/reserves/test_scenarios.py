from math import exp, log

import numpy as np
import pytest
from pytest import approx

from lastgate.clearing._reserves.description import Forecast, Weibull
from lastgate.clearing._reserves.scenarios import net_scenarios

CERTAIN = Forecast(mean_mw=100, variance=0)


def test_normal_forecasts_add_their_variances():
    scenarios = net_scenarios(Forecast(mean_mw=950, variance=31.25), [Forecast(mean_mw=130, sd_mw=20.5)], 3)
    assert scenarios.mw == approx([767.318, 820, 872.682], abs=0.001)
    assert scenarios.probabilities == approx([0.10755, 0.7849, 0.10755], abs=1e-5)


def test_convolution_agrees_with_the_exact_sum_of_normals():
    demand, wind = Forecast(mean_mw=950, sd_mw=5), Forecast(mean_mw=130, sd_mw=20)
    exact, convolved = (net_scenarios(demand, [wind, *more], 7) for more in ([], [Forecast(samples_mw=(0,))]))
    assert convolved.mw == approx(exact.mw, abs=0.001)
    assert convolved.probabilities == approx(exact.probabilities, abs=1e-5)


@pytest.mark.parametrize("shape", [0.5, 1, 2, 100])
def test_weibull_generation_is_subtracted(shape):
    scenarios = net_scenarios(CERTAIN, [Forecast(weibull=Weibull(shape, 4))], 2)
    least, most = (4 * (-log(1 - p)) ** (1 / shape) for p in (0.0001, 0.9999))
    middles = [100 - least - part * (most - least) for part in (0.75, 0.25)]
    assert scenarios.mw == approx(middles, abs=0.01)
    assert scenarios.probabilities[0] == approx(exp(-(((least + most) / 8) ** shape)), rel=0.002)


def test_samples_keep_their_weights_and_what_cannot_happen_is_left_out():
    scenarios = net_scenarios(CERTAIN, [Forecast(samples_mw=(0, 0, 0, 10))], 5)
    assert scenarios.mw == approx([91, 99], abs=0.005)
    assert scenarios.probabilities == approx([0.25, 0.75])


def test_a_mixture_agrees_with_simulation():
    rng, draws, samples = np.random.default_rng(1), 400_000, (0.0, 1.0, 1.5, 7.0)
    wind = [Forecast(weibull=Weibull(1.8, scale)) for scale in (3, 8)]
    scenarios = net_scenarios(Forecast(mean_mw=60, sd_mw=2), [*wind, Forecast(samples_mw=samples)], 9)
    net = rng.normal(60, 2, draws) - [3, 8] @ rng.weibull(1.8, (2, draws)) - rng.choice(samples, draws)
    counts = np.bincount(np.searchsorted((scenarios.mw[1:] + scenarios.mw[:-1]) / 2, net))
    assert scenarios.probabilities == approx(counts / draws, abs=0.002)


def test_with_no_uncertainty_there_is_one_scenario():
    scenarios = net_scenarios(CERTAIN, [Forecast(samples_mw=(4, 4))], 11)
    assert (scenarios.mw.tolist(), scenarios.probabilities.tolist()) == ([96], [1])
