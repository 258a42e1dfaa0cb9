"""A finished fit on disk."""

import copy
import threading
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.design.design import Design
from hdflogit.design.identification import Unidentified, unidentified, with_warnings
from hdflogit.design.levels import fitted_levels
from hdflogit.design.packing import Choices, pack, training_part
from hdflogit.inference.first_stage import SHIFT, shifted
from hdflogit.inference.mixing import Mixing
from hdflogit.inference.storage.folder import (
    CHECKPOINT,
    DEMAND_PARTS,
    FITTED_TABLE,
    HOUSEHOLDS,
    HOUSEHOLDS_REMOVED,
    OPTIONAL_FILES,
    RECORD,
)
from hdflogit.inference.storage.migrations import current_run
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.model import Model
from hdflogit.models.term import EVERY, Draws
from hdflogit.support.errors import InputError
from hdflogit.support.files import intact, read_json, read_result, write_json
from hdflogit.support.intervals import monte_carlo_errors
from hdflogit.support.limits import MOST_AHEAD, MOST_PERIODS
from hdflogit.support.settings import FitSettings, Series

FORMAT_VERSION = 3
ENGINE: Any = "h5netcdf"
FEWEST_FOR_ESS = 4
# Later versions of xarray share one h5netcdf file among its readers, and threads that open it at
# once build its groups twice.
_OPENING = threading.Lock()


def open_group(path: Path, group: str | None = None) -> xr.Dataset:
    """Lazily, so that only what is asked for comes into memory."""
    with _OPENING:
        return xr.open_dataset(path, group=group, engine=ENGINE, cache=False)


def fit_file(folder: Path, name: str) -> AbstractContextManager[Path]:
    """Yields the path of one of a fit's files, and explains a failure to read it."""
    again = "fit again with --overwrite"
    if (folder / CHECKPOINT).exists():
        again = f"delete {folder / RECORD} and repeat the fit's command, which keeps its draws"
    return intact(folder / name, f"Copy it again, or {again}.")


def read_run(folder: Path) -> dict[str, Any]:
    """A fit's run.json, in today's form."""
    with fit_file(folder, RECORD) as path:
        run = read_json(path)
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer hdflogit. Upgrade to open it.")
        return current_run(run, partial(_whole_result, folder))


def _whole_result(folder: Path, name: str, rows: int = 1) -> pd.DataFrame:
    """A CSV that was cut short still parses, so this checks its end and its length."""
    with fit_file(folder, name) as path:
        table = read_result(path)
        if not path.read_bytes().endswith(b"\n"):
            raise ValueError("its last line is incomplete")
        if len(table) < rows:
            raise ValueError(f"it has {len(table)} of {rows} rows")
        return table


def remove_household_draws(folder: Path) -> None:
    """They are most of a fit's size. Questions about the population can still be answered."""
    write_json({"draws": _household_draws(folder).tolist()}, folder / HOUSEHOLDS_REMOVED)
    (folder / HOUSEHOLDS).unlink(missing_ok=True)


def lacks_households(folder: Path) -> bool:
    return (folder / HOUSEHOLDS_REMOVED).exists() and not (folder / HOUSEHOLDS).exists()


def _household_draws(folder: Path) -> np.ndarray:
    if lacks_households(folder):
        with fit_file(folder, HOUSEHOLDS_REMOVED) as path:
            return np.array(read_json(path)["draws"])
    with fit_file(folder, HOUSEHOLDS) as path, open_group(path) as households:
        return households["draw"].values


class StoredFit:
    def __init__(self, folder: Path, run: dict[str, Any] | None = None) -> None:
        """`run` stands in for a run.json that is yet to be written."""
        if not run and not (folder / RECORD).exists():
            raise InputError(f"{folder} holds no finished fit. Run `hdflogit fit` to finish one.")
        self.folder = folder
        self.run = run or read_run(folder)
        self.settings = FitSettings.model_validate(self.run["settings"])
        with fit_file(folder, "design.json") as path:
            self.design = Design.model_validate(read_json(path))
        self.model = Model(self.design, self.settings.model)
        self.kept = _household_draws(folder)  # the draws that hold household parameters
        self._chains = slice(None)  # those that it draws on
        self._given: xr.Dataset | None = None  # draws that replace the stored ones
        self._spacing = 1  # of those among the stored ones
        self.draw_places = np.arange(self.settings.sampling.chains * len(self.kept))  # likewise
        self._use_kept()
        self._scales = self.design.coefficients()["scale"].to_numpy()
        self._choices: dict[int, Choices] = {}
        self._levels: dict[int, dict[str, np.ndarray]] = {}

    def _use_kept(self) -> None:
        self._shifts = None
        if self.design.first_stages and SHIFT in self.posterior:
            self._shifts = np.concatenate(
                self.posterior[SHIFT].isel(chain=self._chains, draw=self.kept).values
            )
        self.draw_count = len(self.draw_places)
        self._loaded: tuple[int, Draws] | None = None

    def thinned(self, fewest: int) -> Self:
        """The same fit with evenly spaced draws, as few as leave that many."""
        other, spacing = copy.copy(self), max(self.draw_count // fewest, 1)
        other.kept, other._spacing = self.kept[::spacing], self._spacing * spacing
        other.draw_places = self.draw_places.reshape(-1, len(self.kept))[:, ::spacing].ravel()
        other._use_kept()
        return other

    def of_chain(self, chain: int) -> Self:
        """The same fit, with the draws of one of its chains."""
        other = copy.copy(self)
        other._chains = slice(chain, chain + 1)
        other.draw_places = self.draw_places.reshape(-1, len(self.kept))[chain]
        other._use_kept()
        return other

    def with_draws(self, draws: xr.Dataset) -> Self:
        """The same model and data, with other draws of all its sites, such as the prior's."""
        other = copy.copy(self)
        other._given, other.kept = draws, draws["draw"].values
        other.draw_count = draws.sizes["chain"] * draws.sizes["draw"]
        other.draw_places, other._shifts, other._loaded = np.arange(other.draw_count), None, None
        return other

    @cached_property
    def posterior(self) -> xr.Dataset:
        with fit_file(self.folder, "posterior.nc") as path:
            return open_group(path, "posterior")

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.rows()

    @cached_property
    def chosen_rows(self) -> pd.DataFrame:
        return self.rows(filters=[("chosen", "==", 1)])

    def posterior_groups(self) -> xr.DataTree:
        """All of posterior.nc, in memory."""
        with fit_file(self.folder, "posterior.nc") as path:
            return xr.load_datatree(path, engine=ENGINE)

    def rows(self, **selection: Any) -> pd.DataFrame:
        """Of the table that was fitted. The keywords are those of pandas.read_parquet."""
        with fit_file(self.folder, FITTED_TABLE) as path:
            return pd.read_parquet(path, **selection)

    def result(self, name: str) -> pd.DataFrame:
        """One of the CSV files that the fit wrote. Earlier releases did not record their rows."""
        known = self.run.get("rows", {"summary.csv": self.design.size})
        return _whole_result(self.folder, name, known.get(name, 1))

    def require_whole(self) -> None:
        """Opens every file that is otherwise opened only when a question needs it."""
        self._require_households()
        optional = [name for name in OPTIONAL_FILES if (self.folder / name).exists()]
        for name in ("summary.csv", "diagnostics.csv", *optional, *self.run.get("rows", ())):
            self.result(name)
        _ = self.posterior, self.chosen_rows
        for part in self.run.get("demand", {}).get("parts", ()):
            StoredFit(self.folder / DEMAND_PARTS / part).require_whole()

    @cached_property
    def unidentified(self) -> list[Unidentified]:
        if "unidentified" in self.run:
            return [Unidentified(**doubt) for doubt in self.run["unidentified"]]
        return unidentified(training_part(self.every_category(), self.design), self.design)

    @property
    def omits_first_stage(self) -> bool:
        """Whether its intervals lack a first stage's uncertainty, as in format 1."""
        return bool(self.design.first_stages) and self._shifts is None

    @cached_property
    def effective_draws(self) -> float:
        """Among those that keep household parameters: the least ESS of a population mean."""
        draws = self.posterior["population"].isel(draw=self.kept).values
        if draws.shape[1] < FEWEST_FOR_ESS:
            return self.draw_count
        means = draws.reshape(*draws.shape[:3], -1).mean(axis=3)
        return float(min(Mixing.of(means).ess_bulk.min(), self.draw_count))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """With all that a reader must know of how far to trust it."""
        if {"lower", "upper"} <= set(table):
            # Whole demand may take fewer draws than there are, and then says how many.
            share = monte_carlo_errors(
                np.minimum(table.get("draws", np.inf), self.effective_draws)
            )[0]
            table = table.assign(monte_carlo_error=share * (table["upper"] - table["lower"]))
        return with_warnings(table.assign(grade=self.run["grade"]), self.unidentified)

    def choices(self, category: int) -> Choices:
        """Reads no more of the table than that category."""
        if category not in self._choices:
            in_category = [("category", "==", self.design.categories[category].name)]
            rows = self.rows(filters=in_category, read_dictionary=["household", "brand"])
            self._choices[category] = pack(rows, self.design.only(category))[0].read_only()
        return self._choices[category]

    def levels(self, category: int) -> dict[str, np.ndarray]:
        """By covariate that enters as dummies, the only values that the category can score."""
        if category not in self._levels:
            self._levels[category] = fitted_levels(self.choices(category), self.design, category)
        return self._levels[category]

    def every_category(self) -> list[Choices]:
        return [self.choices(index) for index in range(len(self.design.categories))]

    def reaching(self, periods: Iterable[int]) -> Self:
        """The same fit, with these among the periods that it forecasts.

        It takes every period up to the last, so that a forecast does not depend on which others
        are asked for.
        """
        new, last = set(map(int, periods)) - set(self.design.periods), max(self.design.periods)
        if not new:
            return self
        if max(new) > last + MOST_AHEAD or len(new) > MOST_PERIODS:
            raise InputError(
                f"Period {max(new)} is too far past the fit's last, {last}: the limit is "
                f"{MOST_AHEAD} ahead. Number the periods as in the table that was fitted."
            )
        added = (*range(last + 1, max(new) + 1), *sorted(t for t in new if t < last))
        other = copy.copy(self)
        other.design = self.design.model_copy(
            update={"holdout_periods": self.design.holdout_periods + added}
        )
        other.model = Model(other.design, self.settings.model, series=self.model.series)
        return other

    def with_series(self, series: Series) -> Self:
        """The same fit, with these values of its drivers in place of any that it has for them."""
        known, other = self.model.series, copy.copy(self)
        merged = {name: values | series.get(name, {}) for name, values in known.items()}
        other.model = Model(self.design, self.settings.model, series=merged)
        return other

    def places(self, periods: Iterable[int]) -> list[int]:
        return [self.design.periods.index(period) for period in periods]

    def beta(
        self,
        category: int,
        households: np.ndarray,
        dtype: type = float,
        periods: Sequence[int] | None = None,
    ) -> np.ndarray:
        """[draw, household, coefficient, period] in the units of the input; `periods` are places.

        Holdout periods are forecasts. The result may be a read-only view.
        """
        scales = self._scales[self.design.span(category)]
        draws, noise = self.draws(category, households)
        beta = self.model.coefficients(
            {name: values.astype(dtype, copy=False) for name, values in draws.items()},
            noise,
            EVERY if periods is None else list(periods),
        )
        for k in np.flatnonzero(scales != 1):
            beta[:, :, k] /= beta.dtype.type(scales[k])
        if self._shifts is not None:
            shift = self._shifts[:, None, self.design.span(category)].astype(beta.dtype)
            beta = shifted(beta, shift, self.design, category)
        shape = (
            self.draw_count,
            len(households),
            len(scales),
            len(periods or self.design.periods),
        )
        return np.broadcast_to(beta, shape)

    def draws(self, category: int, households: np.ndarray) -> tuple[Draws, ForecastNoise]:
        """What a model needs to rebuild these households' coefficients in one category."""
        if self._loaded is None or self._loaded[0] != category:
            self._loaded = None  # frees the last before the next is read
            self._loaded = category, _chains_as_one(self._load(category))
        draws, index = {}, _as_slice(households)
        for name, values in self._loaded[1].items():
            if "household" in (dims := self.model.stored.get(name, ())):
                values = values[*[slice(None)] * (1 + dims.index("household")), index]
            draws[name] = np.broadcast_to(values, values.shape)  # read-only, as it is kept
        return draws, self._noise(category, households)

    def shared_paths(self, category: int) -> Draws:
        """The sites that households share, with their paths continued through every period."""
        draws = _chains_as_one(self._load_shared(category))
        continued = self.model.shared_paths(draws, self._noise(category, np.arange(0)))
        return {name: draws[name] for name in draws if name in self.model.stored} | continued

    def _noise(self, category: int, households: np.ndarray) -> ForecastNoise:
        horizon = len(self.design.holdout_periods)
        return ForecastNoise(self.settings.seed, category, households, self.draw_count, horizon)

    def _require_households(self) -> None:
        if lacks_households(self.folder):
            raise InputError(
                f"The study removed the households' draws from {self.folder}, to save space. To "
                "keep them, delete that folder and run it with resources.keep_all_draws: true."
            )

    def _load(self, category: int) -> xr.Dataset:
        if self._given is not None:
            return self._cut(self._given, category)
        self._require_households()
        with fit_file(self.folder, HOUSEHOLDS) as path, open_group(path) as stored:
            spaced = stored.isel(draw=slice(None, None, self._spacing)).isel(
                chain=self._chains, missing_dims="ignore"
            )
            households = self._cut(spaced, category).load()
        return self._load_shared(category).assign(households.data_vars)

    def _load_shared(self, category: int) -> xr.Dataset:
        sites = [name for name in self.model.stored if name in self.posterior]
        return self._cut(
            self.posterior[sites].isel(chain=self._chains, draw=_as_slice(self.kept)), category
        ).load()

    def _cut(self, draws: xr.Dataset, category: int) -> xr.Dataset:
        cut = {"coefficient": self.design.span(category), "factor_owner": category}
        return draws.isel(cut, missing_dims="ignore")


def _as_slice(places: np.ndarray) -> np.ndarray | slice:
    """Where they rise in even steps, which spares a copy and is read far sooner from a file."""
    steps = np.unique(np.diff(places))
    if len(steps) == 1 and places[0] >= 0 and steps[0] > 0:
        return slice(places[0], places[-1] + 1, steps[0])
    return places


def _chains_as_one(draws: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): v.values.reshape(-1, *v.shape[2:]) for name, v in draws.items()}
