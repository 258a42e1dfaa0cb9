"""A stored fit's view of other households, or of its own after new purchases."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.design.packing import Choices, pack
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.inference.structured.households.conditional import draw_households
from hdflogit.models.likelihood.backends import resolve_backend
from hdflogit.models.model import Model


class Updated(StoredFit):
    """Infers these households' coefficients from `purchases` alone, when they are first asked for.

    The shared draws are the fit's, with its forecasts for later periods. The purchases do not
    change them.
    """

    def __init__(
        self,
        fit: StoredFit,
        households: Sequence[str],
        purchases: pd.DataFrame,
        periods: Iterable[int],
        described: pd.DataFrame | None = None,
    ) -> None:
        """`described` holds their traits, unless the `purchases` do."""
        super().__init__(fit.folder)
        self._fit = fit.reaching([*periods, *purchases["period"].unique()])
        self._in_order = np.argsort(self._fit.design.periods)
        known, weights = purchases if described is None else described, self.design.weights
        self.design = self.design.model_copy(
            update={
                "households": tuple(households),
                "train_periods": tuple(sorted(self._fit.design.periods)),
                "holdout_periods": (),
                "traits": tuple(
                    trait.of_households(known, households) for trait in self.design.traits
                ),
                "weights": weights and weights.of_households(known, households),
            }
        )
        self.model = Model(
            self.design, self.settings.model, fit.model.fitted_periods, fit.model.series
        )
        self.table = purchases
        self._joint: xr.Dataset | None = None

    def choices(self, category: int) -> Choices:
        return pack(self.table, self.design.only(category))[0]

    def _load(self, category: int) -> xr.Dataset:
        if self.model.by_category:
            return self._infer(self._shared(category), category)
        if self._joint is None:
            parts = [self._shared(index) for index in range(len(self.design.categories))]
            shared = xr.Dataset({name: _joined([p[name] for p in parts]) for name in parts[0]})
            self._joint = self._infer(shared, None)
        return self._cut(self._joint, category)

    def _shared(self, category: int) -> xr.Dataset:
        """In every period, and with all chains as one."""
        sites = {}
        for name, values in self._fit.shared_paths(category).items():
            if name == "population":  # it follows from the rest, and is not continued
                continue
            dims = self.model.stored[name]
            if "factor_owner" in dims:
                values = values[:, None]
            if "period" in dims:
                values = values[..., self._in_order]
            sites[name] = (("chain", "draw", *dims), values[None])
        return xr.Dataset(sites)

    def _infer(self, shared: xr.Dataset, category: int | None) -> xr.Dataset:
        if not any("household" in dims for dims in self.model.stored.values()):
            return shared
        design = self.design if category is None else self.design.only(category)
        # The covariances are given, so the form of their prior no longer matters.
        spec = self.settings.model.model_copy(update={"covariance": None})
        drawn = draw_households(
            Model(design, spec, self.model.fitted_periods, self.model.series),
            pack(self.table, design),
            {str(name): values.values[0] for name, values in shared.items()},
            resolve_backend("auto"),
            [self.settings.seed, category or 0],
        )
        dims = self.model.stored
        return shared.assign({n: (("chain", "draw", *dims[n]), v[None]) for n, v in drawn.items()})


def _joined(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    """One site of all categories. A global one is the same in each."""
    along = [dim for dim in ("coefficient", "factor_owner") if dim in parts[0].dims]
    return xr.concat(parts, along[0]) if along else parts[0]
