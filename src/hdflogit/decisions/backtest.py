"""Forecasts a fit's last periods from a fit that ends before them, and says what then sold."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from hdflogit.decisions.forecast import require_demand
from hdflogit.decisions.holdout import holdout_forecast
from hdflogit.decisions.scope import Scope
from hdflogit.demand import parts
from hdflogit.demand.buyers import panel_until
from hdflogit.demand.fitting import with_demand
from hdflogit.inference import fitting
from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.trips import Trips
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import RESIDUAL

USUAL_SHARE = 0.25  # of the periods, for a fit with no holdout

log = logging.getLogger(__name__)


def backtest(
    fit: StoredFit, periods: int | None = None, category: str | None = None, total: bool = False
) -> pd.DataFrame:
    """The `holdout_forecast` of a fit that holds out that many periods."""
    require_demand(fit, "backtest")
    scope, count = Scope(category), len(fit.design.periods)
    scope.categories(fit.design)  # so that a misspelt one is refused before the long fit
    if periods is None:
        periods = len(fit.design.holdout_periods) or max(round(USUAL_SHARE * count), 1)
    if isinstance(periods, bool) or np.ndim(periods) or periods not in range(1, count):
        raise InputError(
            f"A backtest cannot forecast the last {periods!r} periods of this fit's {count}. Give "
            "a whole number of them, and leave some to fit."
        )
    with _holding_out(fit, int(periods)) as earlier:
        return holdout_forecast(earlier, scope, total)


@contextmanager
def _holding_out(fit: StoredFit, periods: int) -> Iterator[StoredFit]:
    """The fit itself if those are its holdout, and otherwise one with the same settings."""
    design = fit.design
    if len(design.holdout_periods) == periods:
        yield fit
        return
    log.info("Fitting again, without the last %d periods", periods)
    trips = Trips.read(fit.folder / DEMAND_PARTS)
    households = panel_until(fit, design.periods[-periods - 1])
    table = fit.table[fit.table["household"].isin(households)]
    table = table.drop(columns=[*design.from_purchases, *[RESIDUAL] * bool(design.first_stages)])
    kept = trips.trips[trips.trips["household"].isin(households)]
    trips = trips._replace(trips=kept, purchases=trips.purchases.merge(kept[["category", "trip"]]))
    sampling = StoredFit(fit.folder / DEMAND_PARTS / parts.INCIDENCE).settings.sampling
    # Traits are stored with the choices, so they are known only for households that bought.
    panel = (
        None if fit.settings.coding.household_columns else pd.DataFrame({"household": households})
    )
    extension = with_demand(trips, sampling)._replace(panel=panel)
    settings = fit.settings.model_copy(update={"holdout": periods})
    with TemporaryDirectory(prefix="hdflogit-") as folder:
        yield fitting.fit(table, settings, Path(folder), extension=extension)
