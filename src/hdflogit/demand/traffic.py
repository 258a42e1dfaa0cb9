"""The trips that households will make in periods past the end of their receipts."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from hdflogit.demand.history import History
from hdflogit.design.packing import Choices
from hdflogit.panel.trips import DAYS_A_YEAR

# The usual traffic is the median over a quarter, and over enough periods to pass over a holiday.
TRAFFIC_DAYS, FEWEST_TRAFFIC_PERIODS = 91, 3
# A trip that lies this far back counts half in its household's rate, so those who leave fade out.
RATE_HALF_LIFE_DAYS = 91
# A season cannot be told from a trend until it has come round again.
FEWEST_DAYS_FOR_SEASON, SEASON_WAVES = 2 * 364, 2


def with_future_trips(
    history: History,
    latest: int,
    ahead: Mapping[int, int],
    offered: Callable[[Choices], Choices],
    totals: Mapping[int, float] | None = None,
) -> History:
    """The history, followed by each household's trips at its own rate, to its own latest shelves.

    Periods are places in the design. `ahead` says how many periods each future one lies after the
    `latest` full one, and `totals` gives all households' trips in any for which they are known.
    A household with 1.5 trips a period gets two, each of which has a `chance` of 0.75.
    """
    household, first, known = np.unique(history.household, return_index=True, return_counts=True)
    shares, length = _shares_of_traffic(history, latest), history.period_days
    middle = middle_days(history, latest, ahead.values())
    periods = []
    for place, day, usual in zip(
        ahead, middle, usual_traffic(history, latest, middle), strict=True
    ):
        rate = shares * (totals or {}).get(place, usual)
        counts = np.ceil(rate).clip(1).astype(int)
        owner = np.repeat(np.arange(len(household)), counts)
        number = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
        like = (first + known - 1)[owner] - number % known[owner]
        days = day + length * ((number + 0.5) / counts[owner] - 0.5)
        periods.append((like, np.full(len(like), place), days, (rate / counts)[owner]))
    like, period, days, chance = map(np.concatenate, zip(*periods, strict=True))
    shelf = history.restocked(history.shelf[like])
    return history.followed_by(history.household[like], period, days, shelf, offered, chance)


def with_repeated_trips(
    history: History, latest: int, ahead: Mapping[int, int], offered: Callable[[Choices], Choices]
) -> History:
    """As `with_future_trips`, but each future period has the very trips of the `latest`."""
    like = np.flatnonzero(history.period == latest)
    day = (history.day[like] + history.period_days * np.array([*ahead.values()])[:, None]).ravel()
    period, like = np.repeat(list(ahead), len(like)), np.tile(like, len(ahead))
    return history.followed_by(
        history.household[like], period, day, history.shelf[like], offered, np.ones(len(like))
    )


def middle_days(history: History, latest: int, ahead: Iterable[int]) -> np.ndarray:
    """The day in the middle of each period that lies so many after the `latest` full one."""
    return history.day[history.period == latest].mean() + history.period_days * np.array([*ahead])


def usual_traffic(history: History, latest: int, days: np.ndarray) -> np.ndarray:
    """All households' trips in a period that has its middle on each of these days."""
    seen = history.period <= latest
    _, period, trips = np.unique(history.period[seen], return_inverse=True, return_counts=True)
    middle, length = np.bincount(period, history.day[seen]) / trips, history.period_days
    season = np.ones(len(middle) + len(days))
    waves = min(SEASON_WAVES, int(DAYS_A_YEAR / length / 3))
    if waves and length * len(middle) >= FEWEST_DAYS_FOR_SEASON:
        years = (np.append(middle, days) - middle.mean()) / DAYS_A_YEAR
        angle = 2 * np.pi * np.outer(years, np.arange(1, waves + 1))
        x = np.column_stack([np.ones(len(years)), years, np.sin(angle), np.cos(angle)])
        # The data may begin in the middle of the first period.
        slopes = np.linalg.lstsq(x[1 : len(middle)], np.log(trips[1:]))[0]
        season = np.exp(x[:, 2:] @ slopes[2:])
    recent = max(round(TRAFFIC_DAYS / length), FEWEST_TRAFFIC_PERIODS)
    return np.median((trips / season[: len(middle)])[-recent:]) * season[len(middle) :]


def _shares_of_traffic(history: History, latest: int) -> np.ndarray:
    """By household with any trip, its part of the panel's trips. They sum to 1.

    A rate counts from the household's first trip, but from no later than a few periods back.
    """
    _, first, owner = np.unique(history.household, return_index=True, return_inverse=True)
    periods, period = np.unique(history.period, return_inverse=True)
    half_life = max(RATE_HALF_LIFE_DAYS / history.period_days, 1)
    recency = 0.5 ** ((len(periods) - np.arange(len(periods))) / half_life)
    since = np.cumsum((recency * (periods <= latest))[::-1])[::-1]
    newest = max(int(np.searchsorted(periods, latest)) + 1 - FEWEST_TRAFFIC_PERIODS, 0)
    rates = np.bincount(owner, recency[period]) / since[np.minimum(period[first], newest)]
    return rates / rates.sum()
