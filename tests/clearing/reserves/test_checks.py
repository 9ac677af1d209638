import pytest

from lastgate.clearing._reserves.auction import clear
from lastgate.clearing._reserves.checks import faults
from lastgate.exchange._vocabulary.errors import BadInput

ROOF = {"max_mw": 0.011, "forecast": {"mean_mw": 0.005, "sd_mw": 0.001}}
NO_RESERVE = {f"firm.G{n}.{way}.mw": 3 for n in (1, 2, 3) for way in ("up", "down")}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"demand.forecast.variance": -1},
            "demand.forecast.variance: it cannot be negative, and is -1",
        ),
        ({"medium.H1.forecast": {"mean_mw": 5, "sd_mw": -2}}, "H1.forecast.sd_mw: it cannot be negative"),
        ({"medium.H1.forecast.sd_mw": 2}, "medium.H1.forecast: give `mean_mw` with one of"),
        ({"medium.H1.forecast.mean_mw": 10_000}, "its mean, 10000 MW, is outside 0 to 20 MW"),
        ({"medium.H1.forecast": {"samples_mw": []}}, "give at least one sample"),
        ({"medium.H1.forecast": {"weibull": {"shape": 0, "scale_mw": 5}}}, "shape: it lies from 0.5 to 100"),
        ({"medium.H1.max_mw": 25}, "medium.H1.max_mw: a generator of 25 MW is outside the medium class"),
        ({"medium.H1.max_mw": 1.9}, "a generator of 1.9 MW is outside the medium class"),
        ({"firm.G1.max_mw": 20}, "firm.G1.max_mw: a generator of 20 MW is outside the firm class"),
        ({"small.generators.H4.count": None}, "a generator of 200 MW is outside the small class"),
        ({"small.generators.H4.count": 0}, "H4.count: there is at least one"),
        ({"micro.roof": ROOF}, "micro.roof.max_mw: a generator of 0.011 MW is outside the micro class"),
        ({"micro.G1": ROOF}, "micro.G1: the name is taken by the firm generator G1"),
        ({"firm": {}}, "at least one firm unit"),
        ({"firm.G1.blocks": []}, "at least one block"),
        ({"firm.G1.max_mw": 401}, "the blocks offer only 400 MW"),
        ({"firm.G1.min_mw": 401}, "above the most, 400 MW"),
        ({"firm.G1.up.capacity_price": 1.005}, "prices tick by 0.01"),
        ({"firm.G1.blocks": [{"mw": float("nan"), "price": 1}]}, "firm.G1.blocks.0.mw: nan is not a number"),
        ({"medium.H1.offer.mw": 21}, "21 MW is outside the output limits, 0 to 20 MW"),
        ({"scenarios.count": 0}, "scenarios.count: it is from 1 to 1001"),
        ({"scenarios.partial.mw": [950, 936, 964]}, "rising order"),
        ({"scenarios.partial.probabilities": [0.5, 0.5]}, "one for each of the 3 values"),
        ({"scenarios.partial.probabilities": [0.5, 0.5, 0.5]}, "sum to 1.5"),
        ({"scenarios.partial": None, "demand": None}, "demand: give a `forecast`"),
        ({"scenarios.residual": None, "medium.H2.forecast": None}, "medium.H2: give a `forecast`"),
        ({"shed.blocks": [{"share": 0.6, "price": 9}] * 2}, "the shares sum to 1.2"),
        ({"spill.price": -1}, "spill.price: it cannot be negative"),
    ],
)
def test_a_fault_names_its_key_and_cause(case, changes, message):
    assert message in "\n".join(
        f"{'.'.join(map(str, key))}: {cause}" for key, cause in faults(case(1, changes))
    )


def test_a_size_on_the_edge_of_its_class_is_no_fault(case):
    roofs = {"max_mw": 0.07, "count": 7, "forecast": ROOF["forecast"]}
    assert not list(faults(case(1, {"micro.roofs": roofs, "firm.G1.max_mw": 20.001})))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"shed": None, "scenarios.partial.mw": [1200]},
            "cannot be met in I (partial residual demand, by firm units alone): the highest scenario needs "
            "1200 MW, but the firm units give at most 1100 MW, and shed.blocks allow 0 MW to be shed",
        ),
        (
            {"shed.max_expected_share": 0.01, "scenarios.residual.mw": [1200]},
            "II (residual demand): the firm units give at most 1100 MW, so the expected shed is 100 MW or "
            "more, and shed.max_expected_share allows 12 MW",
        ),
        (
            {"spill.max_expected_share": 0, "firm.G1.min_mw": 400, "scenarios.residual.mw": [390]},
            "give at least 400 MW, so the expected spill is 10 MW or more",
        ),
        (
            {"shed": None, "spill.max_expected_share": 0, **NO_RESERVE},
            "the scenarios run from 936 MW to 964 MW, the reserves span 18 MW",
        ),
        (
            {"shed": None, "small": None},
            "III (rights): the highest scenario needs 964 MW, but the firm units, as II schedules them, and "
            "the variable generators' offers give at most 905.503 MW",
        ),
    ],
)
def test_an_auction_that_cannot_be_met_says_why(case, changes, message):
    with pytest.raises(BadInput) as raised:
        clear(case(1, changes))
    assert message in str(raised.value)
