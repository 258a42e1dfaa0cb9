"""Simulated choices with a known truth for each option of a fit, such as signs or habit.

The simulator shares no code with the package.
"""

import numpy as np
import pandas as pd

BRANDS = np.array(["A", "B", "C"])
SIZES, SIZE_EFFECTS = np.array(["large", "medium", "small"]), np.array([0, -0.3, -0.8])
PRICE, PRICE_SD, PROMO, INCOME, CITY = -1.5, 0.5, 0.6, 0.03, 0.5
LOG_MEAN, LOG_SD = 0.2, 0.5  # of a log-normal price coefficient, which the model does not match
CARRY_OVER = 0.75  # of loyalty
CHEAP_SHARE, CHEAP_WEIGHT = 0.6, 3.0  # the population has more bargain hunters than the panel


def panel(
    seed: int,
    truth: str = "",
    habit: float = 0.0,
    burn_in: int = 0,
    households: int = 300,
    occasions: int = 12,
    loyalty: float = 0.0,
) -> pd.DataFrame:
    """Households have lasting tastes for brands. `burn_in` purchases go unrecorded."""
    rng = np.random.default_rng(seed)
    shape = (households, burn_in + occasions, len(BRANDS))
    price, promo = rng.uniform(1, 3, shape).round(2), 1.0 * (rng.random(shape) < 0.3)
    size, income = rng.integers(3, size=shape), rng.normal(50, 15, households).round()
    city, cheap = rng.random((2, households)) < [[0.4], [1 / 3]]
    slope = PRICE + PRICE_SD * rng.standard_normal(households)
    if truth == "signs":
        slope = -rng.lognormal(LOG_MEAN, LOG_SD, households)
    if truth == "traits":
        slope += INCOME * (income - 50) + CITY * city
    if truth == "weights":
        slope -= cheap
    utility = slope[:, None, None] * (2 * np.log(price) if truth == "formula" else price)
    utility += PROMO * promo + rng.normal([0, -0.3, 0.2], 1, (households, 1, len(BRANDS)))
    utility += rng.gumbel(size=shape) + (truth == "formula") * SIZE_EFFECTS[size]
    chosen, last = np.zeros(shape, int), np.zeros(shape[::2])
    smoothed = np.full(last.shape, 1 / len(BRANDS))
    for turn in range(shape[1]):
        remembered = habit * last + loyalty * smoothed
        last = chosen[:, turn] = np.eye(3, dtype=int)[(utility[:, turn] + remembered).argmax(1)]
        smoothed = CARRY_OVER * smoothed + (1 - CARRY_OVER) * last

    household, occasion, brand = np.indices(shape)
    columns = {"household": household, "occasion": occasion, "brand": BRANDS[brand]}
    columns |= {"chosen": chosen, "price": price, "promo": promo}
    if truth == "formula":
        columns["size"] = SIZES[size]
    if truth == "traits":
        columns["income"] = np.where(rng.random(households) < 0.2, np.nan, income)[household]
        columns["home"] = np.where(city, "city", "country")[household]
    if truth == "weights":
        columns["weight"] = np.where(cheap, CHEAP_WEIGHT, 1)[household]
    return pd.DataFrame({name: values[:, burn_in:].ravel() for name, values in columns.items()})
