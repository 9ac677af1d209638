"""Who gets what, where the linear programs cannot tell bidders apart.

Bids at one price share pro rata, as far as each generator's output limits allow. The small generators bid as
one, and share its schedule by their mean output and its rights by their variance.
"""

from collections.abc import Sequence
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from lastgate.clearing._lp.solvers import Vector
from lastgate.clearing._reserves.description import NO_BID, Block, Medium, Pool, RightBid
from lastgate.clearing._reserves.equilibria import Positions, long_cost, short_cost


def joint_bidder(pool: Pool) -> Medium:
    """The small generators as one, which offers their mean output at their mean price."""
    generators = pool.generators.values()
    means, variances = np.array([generator.forecast.moments() for generator in generators]).T
    prices = [generator.price for generator in generators]
    price = float(np.average(prices, weights=means if means.any() else None))
    hedge_mw = pool.hedge_sd * sqrt(variances.sum())
    up, down = (
        RightBid(side.capacity_price, side.price, hedge_mw) if side else NO_BID
        for side in (pool.up, pool.down)
    )
    size_mw = sum(generator.max_mw for generator in generators)
    return Medium(size_mw, Block(float(means.sum()), round(price, 2)), up=up, down=down)


def share_ties(bidders: Sequence[Medium], cleared: Positions) -> Positions:
    """Positions with the same totals at every price, and so the same cost."""
    least, most = np.array([b.min_mw for b in bidders]), np.array([b.max_mw for b in bidders])
    offers = [(b.offer.mw, b.offer.price) for b in bidders]
    schedule = _pro_rata(cleared.schedule, offers, least + cleared.down, most - cleared.up)
    up = _pro_rata(cleared.up, [(b.up.mw, long_cost(b)) for b in bidders], 0, most - schedule)
    down = _pro_rata(cleared.down, [(b.down.mw, short_cost(b)) for b in bidders], 0, schedule - least)
    return Positions(schedule, up, down)


def _pro_rata(cleared: Vector, bids: list[tuple[float, float]], least: ArrayLike, most: ArrayLike) -> Vector:
    """At each price, the same fraction of every bid, kept between `least` and `most`."""
    sizes, prices = np.array(bids).reshape(-1, 2).T
    tie = np.unique(prices, return_inverse=True)[1]
    totals = np.bincount(tie, cleared)
    fractions = np.zeros(len(totals))
    for halvings in range(1, 53):
        trial = fractions + 0.5**halvings
        fits = np.bincount(tie, np.clip(trial[tie] * sizes, least, most)) <= totals
        fractions = np.where(fits, trial, fractions)
    shares: Vector = np.clip(fractions[tie] * sizes, least, most).clip(min=0)
    return shares
