"""Follows households from trip to trip, as things are and under changed offers.

As things are, a household has the stock and the memory that its receipts give it. Where those end,
its stock is that of an `Outlook`, and its memory follows purchases that are drawn at random. A
change adds its expected extra units to that stock, and its expected switches to that memory. So the
difference that it makes is smooth, however small.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hdflogit.demand.response import Expected, Response, bounded_exp
from hdflogit.demand.shoppers import Shoppers
from hdflogit.demand.tastes import Tastes, by_households
from hdflogit.design.packing import Choices
from hdflogit.prediction.blocks import in_threads
from hdflogit.prediction.chain import drawn
from hdflogit.prediction.memory import Memory, in_step

Change = Callable[[Choices], Choices]


class Totals(NamedTuple):
    """Each is [change, group, draw, brand], and the first change is none."""

    purchases: np.ndarray
    units: np.ndarray
    sales: np.ndarray
    # [change, group, draw]: the units that the extra stock at the end takes from later trips.
    displaced: np.ndarray


def simulate(
    shoppers: Shoppers,
    rows: np.ndarray,
    changes: Sequence[Change],
    group: np.ndarray,
    weight: np.ndarray,
    groups_apart: bool = False,
) -> Totals:
    """Sums over the history's `rows`, which must leave no gap in a household's trips.

    Each trip counts by its `weight` in its `group`; both are by trip of the history. If the groups
    are kept apart, each starts with no extra stock, as if the change came in that group alone.
    """
    fit, place, history = shoppers.fit, shoppers.place, shoppers.history
    shape = (1 + len(changes), group[rows].max() + 1, fit.draw_count)
    sums, displaced = np.zeros((3, *shape, len(history.sizes))), np.zeros(shape)

    def measure(some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        groups, local = np.unique(group[some], return_inverse=True)
        return groups, *_follow(shoppers, some, changes, local, weight[some], groups_apart)

    parts = by_households(fit, place, history, rows)
    for groups, found, lost in in_threads(fit, place, measure, parts):
        sums[:, :, groups] += found.transpose(1, 0, 3, 4, 2)
        displaced[:, groups] += lost
    return Totals(sums[0], sums[1], sums[2] * history.sizes, displaced)


class _Offers:
    """One change's offers, as far as they differ from those that there were."""

    def __init__(self, shoppers: Shoppers, before: Choices, after: Choices) -> None:
        prices = shoppers.history.prices(after, shoppers.fit.design)
        self.prices = prices.T.astype(np.float32)
        self.dearness = shoppers.coding.dearness(prices).T.astype(np.float32)[..., None]
        difference = ((after.x - before.x) * after.available[..., None]).astype(np.float32)
        self._moved = [
            (j, k, difference[:, j, k, None].copy()) for j, k in np.argwhere(difference.any(axis=0))
        ]
        is_delisted = (after.available != before.available).any()
        self._available = after.available.T[..., None] if is_delisted else None

    def odds(self, tastes: Tastes, trips: np.ndarray, before: np.ndarray) -> np.ndarray:
        odds = before.copy() if self._available is None else before * self._available[:, trips]
        for brand, term, difference in self._moved:
            odds[brand] *= bounded_exp(difference[trips] * tastes.paths[tastes.cell[trips], term])
        return odds


class _Switches:
    """What one change has added to some households' memory. Its methods act on the first ones.

    A small shift in expected loyalty stands for a few households that switched wholly, and a logit
    answers that more strongly. So each switch of the brand bought last is taken to come with a lead
    in loyalty: what the household would have built by keeping to it since the change began.
    """

    def __init__(self, memory: Memory, shape: tuple[int, int, int]) -> None:
        """`shape` counts the brands, households and draws."""
        self._carry_over = memory.carry_over
        self._shift = np.zeros((len(memory.rates), *shape), np.float32)
        self._lead = np.zeros(shape[1:], np.float32)

    def added_to(self, remembered: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The memory under the change, and any lead, as `Response.expected` takes them."""
        count = remembered.shape[2]
        changed = remembered + self._shift[:, :, :count]
        if self._carry_over is None:
            return changed, None
        # After a trip that bought several brands, a lead would move the shares without any switch.
        return changed, self._lead[:count] * (np.count_nonzero(remembered[-1], axis=0) < 2)

    def take_in(self, difference: np.ndarray, buys: np.ndarray) -> None:
        """A trip that buys with that chance, and on which the change made that `difference`."""
        shift, lead = self._shift[:, :, : len(buys)], self._lead[: len(buys)]
        shift += difference
        if self._carry_over is not None:
            lead += (1 - self._carry_over) * buys * (1 - lead) * shift[0].any(axis=0)

    def forget(self, households: np.ndarray) -> None:
        self._shift[:, :, households], self._lead[households] = 0, 0


def _follow(
    shoppers: Shoppers,
    rows: np.ndarray,
    changes: Sequence[Change],
    group: np.ndarray,
    weight: np.ndarray,
    groups_apart: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For some households: sums [change, measure, brand, group, draw], and the displaced units."""
    fit, history, stock = shoppers.fit, shoppers.history, shoppers.stock
    tastes = Tastes(fit, shoppers.place, history, rows, shoppers.usual)
    offers = [
        _Offers(shoppers, tastes.choices, c)
        for c in (tastes.choices, *(f(tastes.choices) for f in changes))
    ]
    household = history.household[rows]
    # With the longest history first, the households that are still shopping are the first ones.
    counts = np.bincount(household)[household]
    brands, draws, count = len(history.sizes), fit.draw_count, len(np.unique(household))
    is_last = np.append(np.diff(household) != 0, True) | (
        groups_apart & np.append(np.diff(group) != 0, True)
    )
    sums = np.zeros((len(offers), 3, brands, group.max() + 1, draws))
    displaced = np.zeros((len(offers), *sums.shape[3:]))
    extra_stock = np.zeros((len(offers), len(stock.level), count, draws), np.float32)
    memory = history.memory
    switches = [_Switches(memory, (brands, count, draws)) for _ in changes]
    rng = np.random.default_rng([fit.settings.seed, shoppers.place, int(household[0])])
    drawn_memory = None

    for trips in in_step(household):
        trips = trips[np.argsort(-counts[trips], kind="stable")]
        at, active = rows[trips], slice(len(trips))
        level, kept = shoppers.outlook.stocks(at, draws, rng)
        remembered, size = stock.remembered[..., at, None], stock.size[at, None]
        chance = history.chance[at, None]
        if drawn_memory is not None:
            is_known = history.is_known[at - 1, None]
            remembered = np.where(is_known, remembered, drawn_memory[:, :, active])
        response = Response(*tastes.at_usual_offers(trips), *shoppers.coefficients(at))
        present = np.unique(group[trips])
        counted = ((present[:, None] == group[trips]) * weight[trips]).astype(np.float32)
        odds = tastes.odds(trips)
        base = found = response.expected(odds, offers[0].dearness[:, trips], remembered, level)
        usual_change = _change_in(memory, remembered, base) if changes else np.zeros(())
        for number, offered in enumerate(offers):
            if number:
                more, switched = extra_stock[number, :, active], switches[number - 1]
                more *= kept
                changed, lead = switched.added_to(remembered)
                dearness = offered.dearness[:, trips]
                found = response.expected(
                    offered.odds(tastes, trips, odds), dearness, changed, level, more, lead
                )
                extra = (found.units - base.units).sum(axis=0) / size
                more += chance * extra * shoppers.is_carried
                moved = _change_in(memory, changed, found) - usual_change
                switched.take_in(chance * moved, chance * found.buys)
                if (ends := is_last[trips]).any():
                    lost = (more * size)[:, ends] * shoppers.payback[:, household[trips[ends]]]
                    displaced[number, present] += counted[:, ends] @ lost.sum(axis=0)
                    more[:, ends] = 0
                    switched.forget(np.flatnonzero(ends))
            paid = counted * offered.prices[:, None, trips]
            each = (counted @ found.purchases, counted @ found.units, paid @ found.units)
            for total, part in zip(sums[number], each, strict=True):
                total[:, present] += part
        drawn_memory = None
        if memory.rates and not history.is_known[at].all():
            made = base._replace(buys=chance * base.buys)
            drawn_memory = _drawn_after(memory, remembered, made, rng)
    return sums, displaced


def _change_in(memory: Memory, remembered: np.ndarray, expected: Expected) -> np.ndarray:
    """What each trip is expected to add to its memory [term, brand, trip, draw]."""
    renewed = 1 - np.array(memory.rates, np.float32)[:, None, None, None]
    return (renewed * expected.buys) * (expected.share - remembered)


def _drawn_after(
    memory: Memory, remembered: np.ndarray, expected: Expected, rng: np.random.Generator
) -> np.ndarray:
    """The memory, once each trip has bought a brand or not, at random."""
    buys = rng.random(expected.buys.shape, np.float32) < expected.buys
    bought = drawn(expected.share, rng) == np.arange(len(expected.share))[:, None, None]
    return memory.after(
        np.broadcast_to(remembered, (len(remembered), *bought.shape)), bought & buys
    )
