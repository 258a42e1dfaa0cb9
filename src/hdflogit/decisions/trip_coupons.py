"""What a coupon adds to each household's margin where its trips and units respond too."""

import numpy as np

from hdflogit.decisions.changes import Scenario
from hdflogit.decisions.market import Market, future_offers, last_full_period, market_of_trips
from hdflogit.decisions.scenarios import trip_changes
from hdflogit.demand.shoppers import history_of
from hdflogit.demand.simulation import simulate
from hdflogit.demand.traffic import with_future_trips
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.errors import InputError


def coupon_market(fit: StoredFit, index: int, period: int, is_regular: bool) -> Market:
    """A fitted period has its own trips. In a future one, everybody shops at their own rate.

    They meet their own latest shelves at regular offers, or else those of the last full period.
    """
    history, reaching = history_of(fit, index), fit.reaching([period])
    (place,), latest = reaching.places([period]), last_full_period(history)
    if period not in fit.design.periods:
        ahead = {place: period - fit.design.periods[latest]}
        history = with_future_trips(history, latest, ahead, future_offers(fit, index, is_regular))
        if not is_regular:
            shelves = history.shelf[history.period == latest]
            drawn = np.random.default_rng(0).choice(shelves, len(history.day))
            history = history._replace(shelf=np.where(history.is_known, history.shelf, drawn))
    weight = history.chance.astype(float)
    is_asked = history.period == place
    if not (market := market_of_trips(reaching, index, history, is_asked, is_asked, weight)):
        raise InputError(f"Nobody shopped in period {period}. Name another.")
    return market


def coupon_effects(
    market: Market, coupon: Scenario, brand: int, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The households, their gains as [draw, household], and further columns about them.

    `costs` is by brand, and NaN for a rival. The gain is net of the units taken from later trips.
    """
    assert market.shopping
    shoppers, rows, _, weight = market.shopping
    households = np.unique(shoppers.history.household[rows])
    group = np.searchsorted(households, shoppers.history.household)
    totals = simulate(shoppers, rows, trip_changes(market, [coupon]), group, weight)
    before, after = np.nansum(totals.sales - costs * shoppers.history.sizes * totals.units, axis=-1)
    gain = after - before * (1 + totals.displaced[1] / totals.units[0].sum(axis=-1).clip(1e-30))
    purchases, units = totals.purchases.mean(axis=2), totals.units[..., brand].mean(axis=2)
    shares = purchases[..., brand] / purchases.sum(axis=-1).clip(1e-30)
    columns = {
        "share": shares[1],
        "base_share": shares[0],
        "occasions_per_period": np.bincount(group[rows], weight[rows]),
        "units": units[1],
        "base_units": units[0],
    }
    return households, gain.T, columns
