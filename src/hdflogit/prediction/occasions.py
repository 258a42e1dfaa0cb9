"""A fit's own occasions, as forecasts and questions take them."""

import numpy as np

from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.memory import Memory, of_purchases
from hdflogit.tables.columns import TRIP_EFFECT


def asked_occasions(fit: StoredFit, category: int) -> Choices:
    """Its `whole_occasions`, with nothing known of what else each trip bought."""
    choices, design = whole_occasions(fit, category), fit.design
    if not design.trip_effects:
        return choices
    x, raw = choices.x.copy(), None if choices.raw is None else choices.raw.copy()
    x[..., design.using(category, TRIP_EFFECT)] = 0
    if raw is not None:
        raw[..., design.covariates.index(TRIP_EFFECT)] = 0
    return choices._replace(x=x, raw=raw)


def whole_occasions(fit: StoredFit, category: int) -> Choices:
    """The fitted occasions, with loyalty also to the brands that an occasion did not offer.

    Those have no row in the table, but a forecast that starts there meets them again.
    """
    choices, memory = fit.choices(category), Memory.of(fit.design, category)
    if memory.carry_over is None or choices.available.all():
        return choices
    remembered = memory.read(choices).copy()
    worked_out, _ = of_purchases(memory, choices, len(fit.design.households))
    np.copyto(remembered[0], worked_out[0], where=~choices.available.T)
    return memory.written(choices, remembered)


def after_last_purchase(
    fit: StoredFit, category: int, choices: Choices, where: np.ndarray | bool = True
) -> Choices:
    """These occasions, or those `where` it is true, met with the memory that the table leaves."""
    memory = Memory.of(fit.design, category)
    if not memory.rates:
        return choices
    _, final = of_purchases(memory, fit.choices(category), len(fit.design.households))
    remembered = np.where(where, final[..., choices.household], memory.read(choices))
    return memory.written(choices, remembered)
