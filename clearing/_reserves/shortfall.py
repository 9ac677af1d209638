"""Why an auction cannot be met: too little capacity, too much that must run, or too little reserve."""

from collections.abc import Sequence

from lastgate.clearing._reserves.awards import to_kw
from lastgate.clearing._reserves.description import Auction, Medium
from lastgate.clearing._reserves.equilibria import Positions
from lastgate.clearing._reserves.scenarios import Scenarios
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import mw


def firm_shortfall(auction: Auction, scenarios: Scenarios, program: str) -> BadInput:
    units = auction.firm.values()
    least_mw, most_mw = sum(unit.min_mw for unit in units), sum(unit.size_mw for unit in units)
    swing_mw = sum(min(unit.up.mw + unit.down.mw, unit.size_mw - unit.min_mw) for unit in units)
    cause = _out_of_reach(auction, scenarios, "the firm units", least_mw, most_mw)
    return _unmet(program, cause or _too_little_reserve(scenarios, swing_mw))


def rights_shortfall(
    auction: Auction, scenarios: Scenarios, bidders: Sequence[Medium], second: Positions
) -> BadInput:
    firm_mw, up_mw, down_mw = (float(part.sum()) for part in second)
    least_mw = firm_mw - down_mw + sum(bidder.min_mw for bidder in bidders)
    short_mw = sum(bidder.offer.mw for bidder in bidders) + sum(
        min(unit.size_mw, schedule_mw + unit.up.mw)
        for unit, schedule_mw in zip(auction.firm.values(), second.schedule, strict=True)
    )
    long_mw = firm_mw + up_mw + sum(min(bidder.max_mw, bidder.offer.mw + bidder.up.mw) for bidder in bidders)
    most_mw = min(short_mw, long_mw)
    who = "the firm units, as II schedules them, and the variable generators' offers"
    cause = _out_of_reach(auction, scenarios, who, least_mw, most_mw)
    return _unmet("III (rights)", cause or _too_little_reserve(scenarios, up_mw + down_mw))


def _out_of_reach(
    auction: Auction, scenarios: Scenarios, who: str, least_mw: float, most_mw: float
) -> str | None:
    peak_mw, expected_mw = float(scenarios.mw.max()), max(scenarios.expected_mw, 0)
    rationed_mw = peak_mw * sum(block.share for block in auction.shed.blocks)
    if peak_mw > most_mw + rationed_mw:
        return (
            f"the highest scenario needs {_mw(peak_mw)}, but {who} give at most {_mw(most_mw)}, "
            f"and shed.blocks allow {_mw(rationed_mw)} to be shed"
        )
    for table, share, beyond_mw, reach in (
        ("shed", auction.shed.max_expected_share, scenarios.mw - most_mw, f"at most {_mw(most_mw)}"),
        ("spill", auction.spill.max_expected_share, least_mw - scenarios.mw, f"at least {_mw(least_mw)}"),
    ):
        lost_mw = float(scenarios.probabilities @ beyond_mw.clip(min=0))
        if share is not None and lost_mw > share * expected_mw:
            return (
                f"{who} give {reach}, so the expected {table} is {_mw(lost_mw)} or more, "
                f"and {table}.max_expected_share allows {_mw(share * expected_mw)}"
            )
    return None


def _too_little_reserve(scenarios: Scenarios, swing_mw: float) -> str:
    return (
        f"the scenarios run from {_mw(scenarios.mw.min())} to {_mw(scenarios.mw.max())}, the reserves span "
        f"{_mw(swing_mw)}, and the limits on shed and spill do not cover the rest"
    )


def _unmet(program: str, cause: str) -> BadInput:
    return BadInput(f"the auction cannot be met in {program}: {cause}")


def _mw(value: float) -> str:
    return f"{mw(to_kw(value))} MW"
