"""The categories that simulations imitate."""

from typing import NamedTuple

from hdflogit.support.settings import PRIVATE_LABEL

REFERENCE = "Brand A"


class Market(NamedTuple):
    name: str
    brands: int
    purchases: int
    price_mean: float
    price_sd: float
    promo_mean: float

    def brand_names(self) -> list[str]:
        """The reference brand comes first."""
        return [*(f"Brand {letter}" for letter in "ABCDE"[: self.brands - 1]), PRIVATE_LABEL]


# Table 1 of Dew and Fan, from 3,292 households in 48 quarters.
MARKETS = (
    Market("Cereal", 6, 531_022, 3.21, 0.69, 0.24),
    Market("Coffee", 4, 120_594, 4.32, 1.39, 0.21),
    Market("Ketchup", 3, 68_531, 0.96, 0.25, 0.24),
    Market("Mustard", 3, 35_041, 2.00, 0.57, 0.18),
    Market("Paper towels", 4, 120_003, 2.06, 0.61, 0.21),
    Market("Soda", 6, 625_283, 4.44, 1.15, 0.47),
    Market("Toilet tissue", 5, 175_699, 0.60, 0.16, 0.23),
)
