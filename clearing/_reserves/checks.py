"""What makes sense in an auction's description. Each fault names its key."""

from collections.abc import Iterator
from typing import Final

import msgspec

from lastgate.clearing._reserves.description import Auction, Firm, Forecast, GivenScenarios, Medium
from lastgate.exchange._errors import BadInput
from lastgate.exchange._rules import OPERATOR

Key = tuple[str | int, ...]

MAX_SCENARIOS: Final = 1001
_LARGEST: Final = 1e6
_SIGNED: Final = ("price", "mean_mw", "samples_mw")
_CLASSES: Final = "firm is over 20 MW, medium 2 to 20 MW, small 10 kW to 2 MW, and micro up to 10 kW"
_SIZES_MW: Final = {"medium": (2, 20), "small": (0.01, 2), "micro": (0, 0.01)}


class BadKey(BadInput):
    def __init__(self, key: Key, cause: str) -> None:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
        super().__init__(f"{path[1:]}: {cause}")
        self.key = key
        self.cause = cause


def check(auction: Auction) -> None:
    for key, value in _numbers((), msgspec.to_builtins(auction)):
        _check_number(key, value)
    _check_names(auction)
    _require(bool(auction.firm), ("firm",), "an auction needs at least one firm unit")
    for name, unit in auction.firm.items():
        _check_firm(("firm", name), unit)
    for name, bidder in auction.medium.items():
        _check_medium(("medium", name), bidder, needs_forecast=not auction.scenarios.residual)
    for kind, table, groups in (
        ("small", ("small", "generators"), auction.small.generators),
        ("micro", ("micro",), auction.micro),
    ):
        for name, group in groups.items():
            _require(group.count >= 1, (*table, name, "count"), "there is at least one")
            _check_size((*table, name, "max_mw"), kind, group.max_mw / group.count)
            _check_output((*table, name, "forecast"), group.forecast, group.max_mw)
    _check_scenarios(auction)
    _check_losses(auction)


def _numbers(key: Key, value: object) -> Iterator[tuple[Key, float]]:
    if isinstance(value, float):
        yield key, value
    elif isinstance(value, dict | list | tuple):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers((*key, part), inner)


def _check_number(key: Key, value: float) -> None:
    name = next(part for part in reversed(key) if isinstance(part, str))
    largest = _LARGEST**2 if name == "variance" else _LARGEST
    _require(abs(value) <= largest, key, f"{value:g} is not a number within ±{largest:,.0f}")
    if name not in _SIGNED and not (key[0] == "scenarios" and name == "mw"):
        _require(value >= 0, key, f"{name} cannot be negative, and is {value:g}")
    if name.endswith("price"):
        _require(round(value, 2) == value, key, f"prices tick by 0.01, and this one is {value}")
    if name.endswith("share"):
        _require(value <= 1, key, f"a share is from 0 to 1, and this one is {value:g}")


def _check_names(auction: Auction) -> None:
    owners = {OPERATOR: "the operator"}
    for key, name in (
        (("demand", "member"), auction.demand.member),
        *((("firm", name), name) for name in auction.firm),
        *((("medium", name), name) for name in auction.medium),
        *((("small", "generators", name), name) for name in auction.small.generators),
        *((("micro", name), name) for name in auction.micro),
    ):
        plain = 0 < len(name) <= 48 and name.isprintable() and name == name.strip()
        _require(plain, key, "a name is 1 to 48 printable characters, with no space at either end")
        _require(name not in owners, key, f"the name {name} is taken by {owners.get(name)}")
        owners[name] = "the demand" if key[0] == "demand" else f"a {key[0]} generator"


def _check_firm(key: Key, unit: Firm) -> None:
    offered_mw = sum(block.mw for block in unit.blocks)
    _require(offered_mw > 0, (*key, "blocks"), "a firm unit offers at least one block of energy")
    _check_size((*key, "blocks" if unit.max_mw is None else "max_mw"), "firm", unit.size_mw)
    covered = unit.size_mw <= offered_mw + 1e-9
    _require(covered, (*key, "max_mw"), f"the blocks offer only {offered_mw:g} MW")
    _require(unit.min_mw <= unit.size_mw, (*key, "min_mw"), f"it is above the most, {unit.size_mw:g} MW")


def _check_medium(key: Key, bidder: Medium, *, needs_forecast: bool) -> None:
    _check_size((*key, "max_mw"), "medium", bidder.max_mw)
    within = bidder.min_mw <= bidder.offer.mw <= bidder.max_mw
    limits = f"{bidder.min_mw:g} to {bidder.max_mw:g} MW"
    _require(within, (*key, "offer"), f"{bidder.offer.mw:g} MW is outside the output limits, {limits}")
    if bidder.forecast:
        _check_output((*key, "forecast"), bidder.forecast, bidder.max_mw)
    else:
        _require(not needs_forecast, key, "give a `forecast`, or else scenarios.residual")


def _check_size(key: Key, kind: str, size_mw: float) -> None:
    if kind == "firm":
        fits = size_mw > 20
    else:
        least_mw, most_mw = _SIZES_MW[kind]
        fits = least_mw <= round(size_mw, 9) <= most_mw
    hint = "; give `count` if it stands for several" if kind in ("small", "micro") else ""
    _require(fits, key, f"a generator of {size_mw:g} MW is outside the {kind} class ({_CLASSES}){hint}")


def _check_output(key: Key, forecast: Forecast, size_mw: float) -> None:
    _check_forecast(key, forecast)
    mean_mw = round(forecast.moments()[0], 9)
    _require(0 <= mean_mw <= size_mw, key, f"its mean, {mean_mw:g} MW, is outside 0 to {size_mw:g} MW")


def _check_forecast(key: Key, forecast: Forecast) -> None:
    given = {name for name, value in msgspec.structs.asdict(forecast).items() if value is not None}
    _require(
        given in ({"mean_mw", "variance"}, {"mean_mw", "sd_mw"}, {"weibull"}, {"samples_mw"}),
        key,
        "give `mean_mw` with one of `variance` and `sd_mw`, or else `weibull`, or else `samples_mw`",
    )
    _require(forecast.samples_mw != (), (*key, "samples_mw"), "give at least one sample")
    if weibull := forecast.weibull:
        _require(0.5 <= weibull.shape <= 100, (*key, "weibull", "shape"), "it lies from 0.5 to 100")
        _require(weibull.scale_mw >= 1e-6, (*key, "weibull", "scale_mw"), "it must be at least 1 W")


def _check_scenarios(auction: Auction) -> None:
    settings = auction.scenarios
    _require(1 <= settings.count <= MAX_SCENARIOS, ("scenarios", "count"), f"it is from 1 to {MAX_SCENARIOS}")
    for name, given in (("partial", settings.partial), ("residual", settings.residual)):
        if given:
            _check_given(("scenarios", name), given)
    if auction.demand.forecast:
        _check_forecast(("demand", "forecast"), auction.demand.forecast)
    elif not (settings.partial and settings.residual):
        raise BadKey(("demand",), "give a `forecast`, or else scenarios.partial and scenarios.residual")


def _check_given(key: Key, given: GivenScenarios) -> None:
    _require(1 <= len(given.mw) <= MAX_SCENARIOS, (*key, "mw"), f"give 1 to {MAX_SCENARIOS} values")
    if given.probabilities is None:
        rising = list(given.mw) == sorted(given.mw)
        _require(rising, (*key, "mw"), "put the values in rising order, or give their `probabilities`")
        return
    key, total = (*key, "probabilities"), sum(given.probabilities)
    _require(
        len(given.probabilities) == len(given.mw), key, f"give one for each of the {len(given.mw)} values"
    )
    _require(min(given.probabilities) > 0, key, "each must be above 0")
    _require(abs(total - 1) <= 0.002, key, f"they must sum to 1, and sum to {total:g}")


def _check_losses(auction: Auction) -> None:
    total = sum(block.share for block in auction.shed.blocks)
    _require(total <= 1 + 1e-9, ("shed", "blocks"), f"the shares sum to {total:g}, more than all demand")
    for index, block in enumerate(auction.shed.blocks):
        _require(block.price >= 0, ("shed", "blocks", index, "price"), "shedding cannot have a negative cost")
    _require(auction.spill.price >= 0, ("spill", "price"), "spilling cannot have a negative cost")


def _require(holds: bool, key: Key, cause: str) -> None:
    if not holds:
        raise BadKey(key, cause)
