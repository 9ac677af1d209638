"""Choosing the blocks.

SCIP proposes the best choice that is not yet ruled out, with no thought of prices. GLOP works it out exactly,
and looks for prices at which no family loses money. Valid or not, it is then ruled out. The search ends when
no choice is left that could beat the best valid one.
"""

from contextlib import suppress
from typing import Final

import numpy as np

from lastgate.clearing._auctions.solver.book import Book, Dispatch
from lastgate.clearing._auctions.solver.model import RANKS, Cut, Model
from lastgate.clearing._auctions.solver.pricing import Pricing
from lastgate.clearing._lp.solvers import Budget, Infeasible, Mask

_NOISE: Final = 0.1  # in a score: cents a MWh times kW, or kW
_DOUBT: Final = 100  # by which SCIP may overrate a floor


class Search:
    """`best` is always valid. It starts as the result with no blocks, which no time limit cuts short."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._model = Model(book)
        self._budget = Budget(book.problem.time_limit_ms / 1000)
        self._cuts: list[Cut] = []
        self._tried: set[bytes] = set()
        self.floor: float | None = None  # under the welfare score of every choice not yet tried
        self.best = self._model.dispatch(np.zeros(len(book.blocks), bool), Budget())

    def run(self) -> None:
        """Raises `Unsolved` if it could not finish."""
        if self._book.blocks:
            self._try(self._model.relaxed_ratios > self._book.min_ratio - 1e-9)
            with suppress(Infeasible):  # no other choice is left
                for rank in range(RANKS):
                    if not self._is_tied(rank):
                        break

    def _is_tied(self, rank: int) -> bool:
        """Make the best the best by this objective. True if a choice not yet tried may be as good."""
        while True:
            on, floor = self._model.propose(rank, self.best.scores, self._cuts, self._budget)
            if not rank:
                self.floor = floor
            if floor > self.best.scores[rank] - _noise(floor):
                return bool(floor < self.best.scores[rank] + _DOUBT + _noise(floor))
            # A block with no minimum may be off or idle alike. Trying them all on rules out both at once.
            self._try(on | (self._book.min_ratio == 0))
            self._try(on)

    def _try(self, on: Mask) -> None:
        """Try a choice. While it could be the best, drop the family that loses most and try again."""
        while on.tobytes() not in self._tried:
            self._tried.add(on.tobytes())
            try:
                dispatch = self._model.dispatch(on, self._budget)
            except Infeasible:
                self._cuts.append(Cut(on, ~on))
                return
            self._cuts.append(Cut(dispatch.ratios > 1e-9, ~on))
            if not _is_better(dispatch, self.best):
                return
            losses = Pricing(self._book, dispatch).losses()
            if not losses.any():
                self.best = dispatch
                return
            on = on & ~self._book.families[losses.argmax()]


def _is_better(new: Dispatch, old: Dispatch) -> bool:
    for score, before in zip(new.scores, old.scores, strict=True):
        if abs(score - before) > _noise(before):
            return bool(score < before)
    return False


def _noise(score: float) -> float:
    return _NOISE + 1e-9 * abs(score)
