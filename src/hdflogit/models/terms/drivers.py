"""Outside series and events, times their effects on each population coefficient.

sum over d of gamma_sd * x_d(t),    gamma_sd ~ N(the mean of its kind, spread_d^2)

A series has mean zero over the training periods. Any two slow series correlate, so a model with
drivers always has free trends too, and a driver gets only what those cannot explain as well.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import white_noise
from hdflogit.models.term import Constant, Contribution, Draws, Places, Term
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Series

MOST_LISTED = 5


class Drivers(Term):
    """`gamma` is per SD of a series, or per unit of one within 0 and 1, such as an event.

    It acts on the scaled coefficients before any link; `driver_effect` is in the input's units.
    """

    constants: ClassVar = {
        "gamma_sd": Constant(0.5, "SD of the normal prior on a driver's mean effect on a kind"),
        "gamma_spread_sd": Constant(0.25, "Scale of the half-normal prior on its SD around that"),
    }
    stored: ClassVar = {
        **dict.fromkeys(("gamma", "driver_effect"), ("coefficient", "driver")),
        "gamma_mean": ("common_kind", "driver"),
        "gamma_spread": ("driver",),
    }
    by_category: ClassVar = True  # a model that is sampled so has no `common_kinds`

    def unused_constants(self) -> set[str]:
        return set() if self.model.common_kinds.names else {"gamma_spread_sd"}

    def priors(self) -> dict[str, dist.Distribution]:
        priors: dict[str, Any] = {"gamma": dist.Normal(0, self.constant("gamma_sd"))}
        if self.model.common_kinds.names:
            priors["gamma_spread"] = dist.HalfNormal(self.constant("gamma_spread_sd"))
        return priors

    def sampled_value(self, site: str, draws: Draws) -> Any:
        kinds = self.model.common_kinds
        if site == "gamma" and kinds.names:
            return np.concatenate([draws["gamma"][:, kinds.kind < 0], draws["gamma_mean"]], axis=1)
        return draws[site]

    @cached_property
    def scales(self) -> np.ndarray:
        """[driver]: what each series is divided by."""
        fitted = self._fitted
        return np.where(((fitted >= 0) & (fitted <= 1)).all(axis=1), 1, fitted.std(axis=1))

    def series(self, periods: Sequence[int]) -> np.ndarray:
        """[driver, period], centred and scaled as in training."""
        centres = self._fitted.mean(axis=1, keepdims=True)
        return (values_in(self.model.series, periods) - centres) / self.scales[:, None]

    def loadings(self) -> np.ndarray:
        """[coefficient, process]: a process for each coefficient, and then for each kind.

        No driver moves the trip effect.
        """
        return np.hstack([np.diag(self.design.can_trend), self.model.common_kinds.members])

    def amplitudes(self, spread: jax.Array) -> jax.Array:
        """[process, driver], from each driver's `spread`. A coefficient of no kind has a mean's."""
        kinds = self.model.common_kinds
        is_departure = np.pad(kinds.kind >= 0, (0, len(kinds.names)))
        return jnp.where(is_departure[:, None], spread, self.priors()["gamma"].scale)

    def sample(self) -> Contribution:
        count, has_kinds = len(self.spec.drivers), bool(self.model.common_kinds.names)
        spread = self.draw("gamma_spread", count) if has_kinds else jnp.zeros(count)
        parts = self.amplitudes(spread) * white_noise("gamma", self.loadings().shape[1], count)
        gamma = numpyro.deterministic("gamma", self.loadings() @ parts)
        if has_kinds:
            numpyro.deterministic("gamma_mean", parts[self.design.size :])
        path = jnp.asarray(gamma) @ self.series(self.design.train_periods)
        return Contribution(path, trend=path)

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        series = self.series(np.array(self.design.periods)[periods].tolist())
        return (draws["gamma"] @ series.astype(draws["gamma"].dtype))[:, None]

    @cached_property
    def _fitted(self) -> np.ndarray:
        return values_in(self.spec.drivers, self.model.fitted_periods)


def values_in(series: Series, periods: Sequence[int]) -> np.ndarray:
    """[driver, period]. It refuses a period that a series lacks."""
    for name, values in series.items():
        if missing := [period for period in periods if period not in values]:
            listed = ", ".join(map(str, missing[:MOST_LISTED])) + ", ..." * (
                len(missing) > MOST_LISTED
            )
            is_later = bool(values) and missing[0] > max(values)
            raise InputError(
                f"The driver '{name}' has no value for period {listed}. "
                + (
                    "A forecast needs its later values: give a table that has them, with --drivers."
                    if is_later
                    else "Fill that gap in its table."
                )
            )
    return np.array([[values[period] for period in periods] for values in series.values()], float)


def require_distinct_changes(series: Series, fitted: Sequence[int]) -> None:
    """Refuses a series whose effect no data could tell from the levels', or from the others'."""
    values = values_in(series, fitted)
    changes = values - values.mean(axis=1, keepdims=True)
    for count, name in enumerate(series, start=1):
        if changes[count - 1].std() <= 1e-9 * np.abs(values[count - 1]).max():
            raise InputError(
                f"The driver '{name}' is constant over the training periods, {fitted[0]} to "
                f"{fitted[-1]}, so it can explain no change. Check its dates, or leave it out."
            )
        earlier = changes[:count] / changes[:count].std(axis=1, keepdims=True)
        if np.linalg.matrix_rank(earlier, rtol=1e-6) < count:
            raise InputError(
                f"Over the training periods, the driver '{name}' follows from the others, so their "
                "effects cannot be told apart. Leave it out."
            )
