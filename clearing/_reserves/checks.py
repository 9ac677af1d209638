"""What makes sense in an auction's description. Each fault is a key and a cause."""

from collections.abc import Iterator
from typing import Final

import msgspec

from lastgate.clearing._reserves.description import Auction, Firm, Forecast, GivenScenarios, Medium

Key = tuple[str | int, ...]
Faults = Iterator[tuple[Key, str]]

_MAX_SCENARIOS: Final = 1001
_MAX_NAME: Final = 64
_SIGNED: Final = ("price", "mean_mw", "samples_mw")
_CLASSES: Final = "firm is over 20 MW, medium 2 to 20 MW, small 10 kW to 2 MW, and micro up to 10 kW"
_SIZES_MW: Final = {"medium": (2, 20), "small": (0.01, 2), "micro": (0, 0.01)}
_FORECASTS: Final = ({"mean_mw", "variance"}, {"mean_mw", "sd_mw"}, {"weibull"}, {"samples_mw"})


def faults(auction: Auction) -> Faults:
    # The later checks do arithmetic, and so need sound numbers.
    if unsound := list(_numbers((), msgspec.to_builtins(auction))):
        yield from unsound
        return
    yield from _names(auction)
    if not auction.firm:
        yield ("firm",), "an auction needs at least one firm unit"
    for name, unit in auction.firm.items():
        yield from _firm(("firm", name), unit)
    for name, bidder in auction.medium.items():
        yield from _medium(("medium", name), bidder, needs_forecast=not auction.scenarios.residual)
    for table, groups in ((("small", "generators"), auction.small.generators), (("micro",), auction.micro)):
        for name, group in groups.items():
            if group.count < 1:
                yield (*table, name, "count"), "there is at least one"
                continue
            yield from _size((*table, name, "max_mw"), table[0], group.max_mw / group.count)
            yield from _output((*table, name, "forecast"), group.forecast, group.max_mw)
    yield from _scenarios(auction)
    if (total := sum(block.share for block in auction.shed.blocks)) > 1 + 1e-9:
        yield ("shed", "blocks"), f"the shares sum to {total:g}, more than all demand"


def names(auction: Auction) -> Iterator[tuple[Key, str]]:
    """Everyone who takes part, with the key that names them."""
    yield ("demand", "member"), auction.demand.member
    for table, generators in (
        (("firm",), auction.firm),
        (("medium",), auction.medium),
        (("small", "generators"), auction.small.generators),
        (("micro",), auction.micro),
    ):
        yield from (((*table, name), name) for name in generators)


def _numbers(key: Key, value: object) -> Faults:
    if isinstance(value, dict | list | tuple):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers((*key, part), inner)
    elif isinstance(value, float):
        name = next(part for part in reversed(key) if isinstance(part, str))
        largest = 1e12 if name == "variance" else 1e9 if name.endswith("price") else 1e6
        signed = (
            name == "mw" if key[0] == "scenarios" else name in _SIGNED and key[0] not in ("shed", "spill")
        )
        if not abs(value) <= largest:
            yield key, f"{value:g} is not a number within ±{largest:,.0f}"
        elif value < 0 and not signed:
            yield key, f"it cannot be negative, and is {value:g}"
        elif name.endswith("price") and round(value, 2) != value:
            yield key, f"prices tick by 0.01, and this one is {value}"
        elif name.endswith("share") and value > 1:
            yield key, f"a share is from 0 to 1, and this one is {value:g}"


def _names(auction: Auction) -> Faults:
    owners: dict[str, str] = {}
    for key, name in names(auction):
        if len(name) > _MAX_NAME:
            yield key, f"a name has at most {_MAX_NAME} characters"
        if owner := owners.get(name.casefold()):
            yield key, f"the name is taken by {owner}"
        owners[name.casefold()] = "the demand" if key[0] == "demand" else f"the {key[0]} generator {name}"


def _firm(key: Key, unit: Firm) -> Faults:
    offered_mw = sum(block.mw for block in unit.blocks)
    if not offered_mw:
        yield (*key, "blocks"), "a firm unit offers at least one block of energy"
        return
    yield from _size((*key, "blocks" if unit.max_mw is None else "max_mw"), "firm", unit.size_mw)
    if unit.size_mw > offered_mw + 1e-9:
        yield (*key, "max_mw"), f"the blocks offer only {offered_mw:g} MW"
    if unit.min_mw > unit.size_mw:
        yield (*key, "min_mw"), f"it is above the most, {unit.size_mw:g} MW"


def _medium(key: Key, bidder: Medium, *, needs_forecast: bool) -> Faults:
    yield from _size((*key, "max_mw"), "medium", bidder.max_mw)
    if not bidder.min_mw <= bidder.offer.mw <= bidder.max_mw:
        limits = f"{bidder.min_mw:g} to {bidder.max_mw:g} MW"
        yield (*key, "offer"), f"{bidder.offer.mw:g} MW is outside the output limits, {limits}"
    if bidder.forecast:
        yield from _output((*key, "forecast"), bidder.forecast, bidder.max_mw)
    elif needs_forecast:
        yield key, "give a `forecast`, or else scenarios.residual"


def _size(key: Key, kind: str, size_mw: float) -> Faults:
    if not (
        size_mw > 20 if kind == "firm" else _SIZES_MW[kind][0] <= round(size_mw, 9) <= _SIZES_MW[kind][1]
    ):
        hint = "; give `count` if it stands for several" if kind in ("small", "micro") else ""
        yield key, f"a generator of {size_mw:g} MW is outside the {kind} class ({_CLASSES}){hint}"


def _output(key: Key, forecast: Forecast, size_mw: float) -> Faults:
    if unsound := list(_forecast(key, forecast)):
        yield from unsound
    elif not 0 <= (mean_mw := round(forecast.moments()[0], 9)) <= size_mw:
        yield key, f"its mean, {mean_mw:g} MW, is outside 0 to {size_mw:g} MW"


def _forecast(key: Key, forecast: Forecast) -> Faults:
    if {
        name for name, value in msgspec.structs.asdict(forecast).items() if value is not None
    } not in _FORECASTS:
        yield (
            key,
            "give `mean_mw` with one of `variance` and `sd_mw`, or else `weibull`, or else `samples_mw`",
        )
    if forecast.samples_mw == ():
        yield (*key, "samples_mw"), "give at least one sample"
    if forecast.weibull and not 0.5 <= forecast.weibull.shape <= 100:
        yield (*key, "weibull", "shape"), "it lies from 0.5 to 100"
    if forecast.weibull and forecast.weibull.scale_mw < 1e-6:
        yield (*key, "weibull", "scale_mw"), "it is at least 1 W"


def _scenarios(auction: Auction) -> Faults:
    settings = auction.scenarios
    if not 1 <= settings.count <= _MAX_SCENARIOS:
        yield ("scenarios", "count"), f"it is from 1 to {_MAX_SCENARIOS}"
    for name, given in (("partial", settings.partial), ("residual", settings.residual)):
        if given:
            yield from _given(("scenarios", name), given)
    if auction.demand.forecast:
        yield from _forecast(("demand", "forecast"), auction.demand.forecast)
    elif not (settings.partial and settings.residual):
        yield ("demand",), "give a `forecast`, or else scenarios.partial and scenarios.residual"


def _given(key: Key, given: GivenScenarios) -> Faults:
    if not 1 <= len(given.mw) <= _MAX_SCENARIOS:
        yield (*key, "mw"), f"give 1 to {_MAX_SCENARIOS} values"
    elif given.probabilities is None:
        if list(given.mw) != sorted(given.mw):
            yield (*key, "mw"), "put the values in rising order, or give their `probabilities`"
    elif len(given.probabilities) != len(given.mw):
        yield (*key, "probabilities"), f"give one for each of the {len(given.mw)} values"
    elif min(given.probabilities) == 0 or abs(sum(given.probabilities) - 1) > 0.002:
        total = sum(given.probabilities)
        yield (*key, "probabilities"), f"each must be above 0, and they must sum to 1; they sum to {total:g}"
