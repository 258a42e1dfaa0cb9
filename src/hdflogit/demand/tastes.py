"""The brand model's odds on some households' trips, and at their usual offers."""

from collections.abc import Iterator

import numpy as np

from hdflogit.demand.history import History
from hdflogit.demand.response import bounded_exp
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import Block, household_blocks
from hdflogit.prediction.memory import Pull
from hdflogit.prediction.probability import utilities


class Tastes:
    """`trips` are places among `rows`. Odds are [brand, trip, draw], without the memory."""

    def __init__(
        self,
        fit: StoredFit,
        place: int,
        history: History,
        rows: np.ndarray,
        usual: tuple[np.ndarray, np.ndarray],
    ) -> None:
        """`usual` is the history's `usual_terms`."""
        self.choices = history.offers(rows)
        _, self.paths, self.cell, memory = Block.of(fit, place, self.choices, np.float32)
        cells = self.choices.take(np.unique(self.cell, return_index=True)[1])
        terms, offered = (part[cells.household] for part in usual)
        cells = cells._replace(x=terms, available=offered > 0)
        utility = utilities(self.paths.transpose(2, 0, 1), cells).T
        self._top = utility.max(axis=0)  # which all utilities are taken against
        self.usual_odds = np.exp(utility - self._top) * offered.T[..., None].astype(np.float32)
        self._pull = memory.pull(self.paths.swapaxes(0, 1)[: self.choices.x.shape[2]])

    def odds(self, trips: np.ndarray) -> np.ndarray:
        cell = self.cell[trips]
        utility = utilities(self.paths[cell].transpose(2, 0, 1), self.choices.take(trips)).T
        utility -= self._top[cell]
        return bounded_exp(utility)

    def at_usual_offers(self, trips: np.ndarray) -> tuple[np.ndarray, Pull]:
        """Their odds there, and the pull of their memory."""
        cell = self.cell[trips]
        return self.usual_odds[:, cell], self._pull.take(cell)

    def of_pairs(self, trips: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, ...]:
        """For one draw of each trip: odds, usual odds and beta, pair last."""
        cell = self.cell[trips]
        beta = self.paths[cell, :, draws]
        utility = utilities(beta[None], self.choices.take(trips))[0].T - self._top[cell, draws]
        return bounded_exp(utility), self.usual_odds[:, cell, draws], beta.T


def by_households(
    fit: StoredFit, place: int, history: History, rows: np.ndarray
) -> Iterator[np.ndarray]:
    """Parts of `rows`, each of whole households. Those with as many trips go together."""
    _, counts = np.unique(history.household[rows], return_counts=True)
    periods, starts = len(np.unique(history.period[rows])), counts.cumsum() - counts
    for block in household_blocks(fit, place, np.argsort(counts, kind="stable"), periods):
        yield np.concatenate([rows[starts[h] : starts[h] + counts[h]] for h in np.sort(block)])
