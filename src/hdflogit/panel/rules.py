"""The settings that turn purchases into choices."""

from typing import Literal

from pydantic import Field

from hdflogit.support.settings import PeriodUnit, Settings


class Calendar(Settings):
    period_unit: PeriodUnit
    holdout: int = Field(ge=1)


class Activity(Settings):
    first_periods: int = Field(ge=1)
    last_periods: int = Field(ge=1)
    max_households: int | None = Field(ge=1)
    include_holdout: bool = False


class CategoryRule(Settings):
    name: str = Field(min_length=1)
    max_brands: int = Field(default=6, ge=2)
    price: Literal["volume", "relative"] = "relative"


class OfferRules(Settings):
    min_brand_share: float = Field(ge=0, lt=1)
    promotion_threshold: float = Field(ge=0, lt=1)
    promotion: Literal["flag", "price_cut"]
    regular: Literal["ordinary", "highest"] = "ordinary"
    regular_price_weeks: int = Field(ge=1)
    availability: Literal["inferred", "assumed"] = "inferred"
    weights: Literal["ces", "units", "volume", "revenue"]
    folds: int = Field(ge=2)


class StoreRules(Settings):
    min_week_share: float = Field(gt=0, le=1)
    max_gap_weeks: int | None = Field(ge=0)
