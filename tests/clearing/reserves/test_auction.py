import pytest
from pytest import approx

from lastgate.clearing._reserves.auction import clear
from lastgate.clearing._reserves.awards import CommittedOffer


def award(outcome, name):
    return next(award for award in outcome.awards if award.name == name)


def right(outcome, name, direction):
    return next(right for right in award(outcome, name).rights if right.direction == direction)


def total_mw(outcome, direction, size):
    rights = [right for award in outcome.awards for right in award.rights if right.direction == direction]
    return sum(getattr(right, size) for right in rights) / 1000


@pytest.mark.parametrize("number", [1, 2, 3])
def test_what_the_published_cases_share(case, number):
    outcome = clear(case(number))
    first, second, third = outcome.first, outcome.second, outcome.third
    assert (first.firm.up.sum(), first.firm.down.sum()) == approx((14, 14))
    assert first.prices[0].value == approx(31.08, abs=0.005)
    assert second.firm.schedule == approx([400, 367.33, 52.67])
    assert [*second.firm.up, *second.firm.down] == approx([0, 0, 52.67] * 2)
    assert outcome.price_cents == 2500
    assert third.variable.schedule == approx([10, 10, 10, 100])
    for cleared in (first, second, third):
        assert (cleared.loss_of_load_probability, cleared.expected_shed_mw, cleared.expected_spill_mw) == (
            0,
            0,
            0,
        )


@pytest.mark.parametrize(
    ("number", "rights", "reserves", "zetas", "nominal", "prices"),
    [
        (1, (19.33, 19.33), (33.33, 33.33), (2, 2), 19.33, (35, 22)),
        (2, (46.67, 72), (60.67, 86), (0.83, 0.54), 38.67, (38, 15)),
        (3, (38.67, 38.67), (52.67, 52.67), (1, 1), 38.67, (36.92, 22)),
    ],
)
def test_the_published_table(case, number, rights, reserves, zetas, nominal, prices):
    outcome = clear(case(number))
    figures = [
        *(total_mw(outcome, direction, "kw") for direction in ("down", "up")),
        *(outcome.third.firm.up.sum(), outcome.third.firm.down.sum(), outcome.zeta_up, outcome.zeta_down),
        *(total_mw(outcome, direction, "nominal_kw") for direction in ("down", "up")),
        *(price.value for price in outcome.third.prices),
    ]
    assert figures == approx([*rights, *reserves, *zetas, nominal, nominal, *prices], abs=0.005)
    # Whatever is bid, the physical flexibility is the reserve that variable generation adds.
    assert [total_mw(outcome, way, "physical_kw") for way in ("down", "up")] == approx([38.67] * 2, abs=0.003)


def test_the_published_rights_of_case_2_cost_the_same_as_ours(case):
    # A cent more for the tied bids moves to the far end of each tie, and gains only that cent.
    cent_more = {"medium.H2.up.capacity_price": 5.01, "small.down.capacity_price": 8.01}
    ours, far = clear(case(2)).third, clear(case(2, cent_more)).third
    assert ours.variable.down.sum() < 46.78 < far.variable.down.sum() == approx(66)
    assert ours.variable.up.sum() < 73.02 < far.variable.up.sum() == approx(76)
    assert far.cost + 0.01 * (66 + 4) == approx(ours.cost, abs=1e-6)


def test_on_the_corner_of_case_3_the_long_price_is_a_range(case):
    corner = clear(case(3, {"medium.H3.up.mw": 0.67})).third
    assert corner.prices[1] == approx((20, 20, 22))
    assert corner.cost == approx(clear(case(3)).third.cost - 0.003 * (22 - 20))


def test_demand_that_ends_on_a_step_gets_that_steps_price(case):
    assert clear(case(1)).first.prices[0] == approx((31.075, 31.075, 38.925), abs=0.001)


def test_the_forecasts_give_the_published_scenarios_unrounded(case):
    outcome = clear(case(1, {"scenarios.partial": None, "scenarios.residual": None}))
    assert outcome.first.scenarios.mw == approx([936.14, 950, 963.86], abs=0.005)
    assert outcome.second.scenarios.mw == approx([767.32, 820, 872.68], abs=0.005)


def test_tied_rights_are_shared_pro_rata(case):
    outcome = clear(case(2))
    assert (right(outcome, "H1", "down").kw, right(outcome, "H4", "down").kw) == (3889, 42781)  # 6 to 66
    assert award(outcome, "H2").rights == ()


def test_a_tied_bidder_stays_within_its_output_limits(case):
    outcome = clear(case(2, {"medium.H1.min_mw": 8}))
    assert (right(outcome, "H1", "down").kw, right(outcome, "H4", "down").kw) == (2000, 44670)


def test_tied_energy_offers_are_shared_pro_rata(case):
    changes = {f"medium.{name}.offer.price": 0 for name in ("H1", "H2", "H3")}
    changes |= {"scenarios.partial.mw": [885], "scenarios.residual.mw": [820], "small.down": None}
    changes |= {f"medium.H{n}.down": None for n in (1, 2, 3)}
    outcome = clear(case(1, changes))
    assert [award(outcome, name).schedule_kw for name in ("H1", "H2", "H3", "H4")] == [5000] * 3 + [50000]


def test_reserves_become_offers_block_by_block(case):
    changes = {"firm.G3.blocks": [{"mw": 200, "price": 40}, {"mw": 20, "price": 30}, {"mw": 50, "price": 31}]}
    assert award(clear(case(1, changes)), "G3").offers == (
        CommittedOffer("up", 3600, 17_330, 300),
        CommittedOffer("up", 4500, 35_340, 300),
        CommittedOffer("down", 2600, 32_670, 300),
        CommittedOffer("down", 2500, 20_000, 300),
    )


def test_small_generators_share_the_schedule_by_mean_and_the_rights_by_variance(case):
    generators = {
        name: {"max_mw": 2, "price": 0, "forecast": {"mean_mw": mean_mw, "variance": variance}}
        for name, mean_mw, variance in [("a", 1.2, 0.04), ("b", 0.5, 0.04), ("c", 1, 0.01), ("d", 0.3, 0)]
    }
    changes = {"small.generators": generators, "small.hedge_sd": 2, "scenarios": {"count": 3}}
    outcome = clear(case(1, changes | {"demand.forecast.mean_mw": 860}))
    assert [award(outcome, name).schedule_kw for name in "abcd"] == [1200, 500, 1000, 300]
    assert [right(outcome, name, "down").kw for name in "abc"] == [267, 267, 66]  # 2 × 0.3 MW, as 4 : 4 : 1
    assert award(outcome, "d").rights == ()


def test_micro_generation_is_netted_from_demand(case):
    roofs = {"count": 1000, "max_mw": 8, "forecast": {"mean_mw": 5, "variance": 4.75}}
    outcome = clear(case(1, {"micro.roofs": roofs, "scenarios": {"count": 3}}))
    assert outcome.first.scenarios.mw == approx([945 - 6 * 2.4793, 945, 945 + 6 * 2.4793], abs=0.001)
    assert (award(outcome, "roofs").schedule_kw, award(outcome, "roofs").rights) == (5000, ())


@pytest.mark.parametrize(
    "changes",
    [
        {"small.hedge_sd": 0} | {f"medium.H{n}.{way}": None for n in (1, 2, 3) for way in ("up", "down")},
        {"medium": None, "small": None, "scenarios": {"count": 5}},
    ],
    ids=["no bids", "no bidders"],
)
def test_with_no_flexibility_awarded_zeta_is_undefined(case, changes):
    outcome = clear(case(1, changes))
    assert (outcome.zeta_up, outcome.zeta_down) == (None, None)
    assert not any(award.rights for award in outcome.awards)


def test_rights_that_no_reserve_backs_are_worth_and_cost_nothing(case):
    outcome = clear(case(1, {"scenarios.residual.mw": [815, 820, 825]}))
    assert outcome.zeta_up < 0
    assert (right(outcome, "H1", "down").physical_kw, right(outcome, "H1", "down").nominal_kw) == (0, 0)


def test_shedding_is_reported_and_uses_the_cheap_block_first(case):
    changes = {
        "scenarios.residual": {"mw": [1050, 1100, 1200], "probabilities": [0.2, 0.7, 0.1]},
        "shed.blocks": [{"share": 0.05, "price": 500}, {"share": 0.95, "price": 2000}],
    }
    second = clear(case(1, changes)).second
    assert (second.loss_of_load_probability, second.expected_shed_mw) == approx((0.1, 10))
    # One MW less saves G3's dearest block twice and dear shedding once, but takes a MW of upward reserve.
    assert second.prices[0].value == approx(0.9 * 40 + 0.1 * (2000 - 5) - 3, abs=1e-6)
