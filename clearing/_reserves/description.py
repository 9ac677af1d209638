"""What an auction is given. These are the tables and keys of its TOML file, so a field keeps its name.

Quantities are in MW, energy prices per MWh, and capacity prices per MW and hour. They are the coefficients of
linear programs, and so floats; what the auction awards is in whole kW and cents.
"""

from math import gamma

from msgspec import Struct, field


class _Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Weibull(_Table, frozen=True):
    shape: float
    scale_mw: float


class Forecast(_Table, frozen=True):
    """A normal distribution (a mean with a variance in MW², or a standard deviation), Weibull, or samples."""

    mean_mw: float | None = None
    variance: float | None = None
    sd_mw: float | None = None
    weibull: Weibull | None = None
    samples_mw: tuple[float, ...] | None = None

    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        if self.weibull:
            first, second = (gamma(1 + n / self.weibull.shape) * self.weibull.scale_mw**n for n in (1, 2))
            return first, second - first**2
        if self.samples_mw:
            mean = sum(self.samples_mw) / len(self.samples_mw)
            return mean, sum((sample - mean) ** 2 for sample in self.samples_mw) / len(self.samples_mw)
        return self.mean_mw or 0.0, self.variance or (self.sd_mw or 0.0) ** 2


class Block(_Table, frozen=True):
    mw: float
    price: float


class ReserveOffer(_Table, frozen=True):
    mw: float = 0.0
    capacity_price: float = 0.0  # π
    deployment_price: float = 0.0  # β


class Firm(_Table, frozen=True):
    blocks: tuple[Block, ...]
    min_mw: float = 0.0
    max_mw: float | None = None  # all the blocks, if none
    up: ReserveOffer = ReserveOffer()
    down: ReserveOffer = ReserveOffer()

    @property
    def size_mw(self) -> float:
        return sum(block.mw for block in self.blocks) if self.max_mw is None else self.max_mw


class RightPrices(_Table, frozen=True):
    capacity_price: float  # Ω
    price: float  # γ


class RightBid(RightPrices, frozen=True):
    mw: float


NO_BID = RightBid(0.0, 0.0, 0.0)


class Medium(_Table, frozen=True):
    max_mw: float
    offer: Block
    min_mw: float = 0.0
    forecast: Forecast | None = None  # needless where the scenarios are given
    up: RightBid = NO_BID  # the right to be long
    down: RightBid = NO_BID  # the right to be short


class Micro(_Table, frozen=True):
    """One generator, or `count` of them under one name. The size and the forecast are of them all."""

    max_mw: float
    forecast: Forecast
    count: int = 1


class Small(_Table, frozen=True):
    """Like `Micro`, with a price for its energy."""

    max_mw: float
    forecast: Forecast
    price: float
    count: int = 1


class Pool(_Table, frozen=True):
    """The small generators, which bid for `hedge_sd` standard deviations of their joint output."""

    generators: dict[str, Small] = field(default_factory=dict)
    hedge_sd: float = 1.65
    up: RightPrices | None = None
    down: RightPrices | None = None


class Demand(_Table, frozen=True):
    member: str = "demand"
    forecast: Forecast | None = None


class GivenScenarios(_Table, frozen=True):
    mw: tuple[float, ...]
    probabilities: tuple[float, ...] | None = None  # those of a normal forecast, if none


class ScenarioSettings(_Table, frozen=True):
    count: int = 11
    partial: GivenScenarios | None = None
    residual: GivenScenarios | None = None


class Rationing(_Table, frozen=True):
    share: float
    price: float


class Shed(_Table, frozen=True):
    blocks: tuple[Rationing, ...] = ()
    max_expected_share: float | None = None


class Spill(_Table, frozen=True):
    price: float = 0.0
    max_expected_share: float | None = None


class Auction(_Table, frozen=True, kw_only=True):
    firm: dict[str, Firm]
    medium: dict[str, Medium] = field(default_factory=dict)
    small: Pool = field(default_factory=Pool)
    micro: dict[str, Micro] = field(default_factory=dict)
    demand: Demand = Demand()
    scenarios: ScenarioSettings = ScenarioSettings()
    shed: Shed = Shed()
    spill: Spill = Spill()
