"""Answers in units and money, as totals over the panel's trips, from a fit with demand."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from hdflogit.support.intervals import interval, named

SOURCES = ("from_rivals", "from_later", "new")
FEWEST_UNITS = 1e-6  # of the units before; a smaller change is rounding error


class Sold(NamedTuple):
    """Under one scenario, as [draw, brand]."""

    units: np.ndarray
    sales: np.ndarray
    later_units: np.ndarray  # in the periods after the change, and in any gaps between its own
    later_sales: np.ndarray
    displaced: np.ndarray  # [draw]: what its extra stock takes from trips that are not followed
    sizes: np.ndarray  # [brand]: of a unit, in what a price buys
    trips: float  # during the change, by their weights

    def margin(self, costs: np.ndarray, later: bool = False) -> np.ndarray:
        """A brand without a cost has NaN in `costs`, and in its margin."""
        units, sales = (self.later_units, self.later_sales) if later else (self.units, self.sales)
        return sales - costs * self.sizes * units

    def net_margin_change(self, base: Self, costs: np.ndarray) -> np.ndarray:
        """With what the change costs later. Displaced units come from all brands alike."""
        change = self.margin(costs) - base.margin(costs)
        change += self.margin(costs, later=True) - base.margin(costs, later=True)
        return change - base.margin(costs) * (self.displaced / base.units.sum(axis=1))[:, None]


def unit_columns(
    base: Sold, new: Sold, moved: np.ndarray, costs: np.ndarray | None, followed: bool
) -> dict[str, np.ndarray]:
    """By brand. `moved` marks those that changed, and `followed` adds the `later_...` columns."""
    measures = {"units": (base.units, new.units), "sales": (base.sales, new.sales)}
    later = {
        "units": new.later_units - base.later_units,
        "sales": new.later_sales - base.later_sales,
    }
    if costs is not None:
        measures["margin"] = base.margin(costs), new.margin(costs)
        later["margin"] = new.margin(costs, later=True) - base.margin(costs, later=True)
    columns: dict[str, np.ndarray] = {}
    levels: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "": np.asarray,
        "category_": _over_brands,
    }
    for prefix, summed in levels.items():
        for name, pair in measures.items():
            before, after = map(summed, pair)
            columns |= named(prefix + name, after) | {f"{prefix}base_{name}": before.mean(axis=0)}
            columns |= named(f"{prefix}{name}_change", after - before)
            if followed:
                columns |= named(f"{prefix}later_{name}_change", summed(later[name]))
        if costs is not None:
            net = new.net_margin_change(base, costs)
            columns |= named(f"{prefix}net_margin_change", summed(net))
    extra = new.units - base.units
    columns |= ratio("lift", extra, base.units)
    lost_later = new.displaced - later["units"].sum(axis=1)
    own = extra[:, moved].sum(axis=1)
    own = np.where(np.abs(own) > FEWEST_UNITS * base.units.sum(axis=1), own, 0)
    shares = sources(own, -extra[:, ~moved].sum(axis=1), lost_later)
    return columns | {name: np.where(moved, share, np.nan) for name, share in shares.items()}


def sources(own: np.ndarray, rivals: np.ndarray, later: np.ndarray) -> dict[str, np.ndarray]:
    """The shares of a brand's extra units that rivals lost, that later trips lost, and the rest."""
    parts: Sequence[np.ndarray] = (rivals, later, own - rivals - later)
    columns: dict[str, np.ndarray] = {}
    for name, part in zip(SOURCES, parts, strict=True):
        columns |= ratio(name, part, own)
    return columns


def ratio(name: str, part: np.ndarray, whole: np.ndarray) -> dict[str, np.ndarray]:
    """Of [draw, ...]. It is the ratio of the means, so that shares sum to 1, or else NaN."""
    with np.errstate(all="ignore"):
        found = {name: part.mean(axis=0) / whole.mean(axis=0)}
        found |= {f"{name}_{end}": values for end, values in interval(part / whole).items()}
    return {key: np.where(np.isfinite(values), values, np.nan) for key, values in found.items()}


def _over_brands(values: np.ndarray) -> np.ndarray:
    """Their sum, for each brand. If one has no value, the category has none."""
    return np.broadcast_to(values.sum(axis=1, keepdims=True), values.shape)
