"""Brands that enter, leave and run out of stock, and small ones that only go unsold."""

import numpy as np
import pandas as pd
import pytest
from shops import WEEKS, offers_of, shelf_of, shop

from hdflogit.panel.availability import absences

ABSENT = {"launch": range(18), "delisting": range(14, 30), "stock-out": range(10, 13)}


def without(weeks, each=12):
    paid = np.where(np.isin(np.arange(30), weeks), np.nan, 3.0)
    return shop({"A": np.full(30, 2.0), "B": np.full(30, 2.5), "C": paid}, each=each)


def off_the_shelf(offers, brand="C"):
    return list(np.flatnonzero(~WEEKS[:30].isin(offers.loc[offers["brand"] == brand, "week"])))


@pytest.mark.parametrize("by_store", [False, True])
@pytest.mark.parametrize("weeks", [*ABSENT.values(), [0, 1, 2, 3, 15, 16, 27, 28, 29]])
def test_a_brand_is_not_on_offer_while_it_is_clearly_gone(weeks, by_store):
    offers = offers_of(without(weeks), by_store)
    assert off_the_shelf(offers) == list(weeks)
    assert off_the_shelf(offers, "A") == []


@pytest.mark.parametrize("by_store", [False, True])
def test_the_paper_keeps_a_brand_on_offer(by_store):
    offers = offers_of(without(ABSENT["delisting"]), by_store, availability="assumed")
    assert off_the_shelf(offers) == []


def test_a_week_without_a_price_is_no_absence_if_the_brand_sold():
    lines = without([])
    shelf = shelf_of(lines).query("brand != 'C' or week < '2023-03'")
    assert off_the_shelf(offers_of(lines, True, shelf=shelf)) == []


@pytest.mark.parametrize("availability", ["inferred", "assumed"])
def test_store_prices_can_say_so_for_a_brand_too_small_to_tell(availability):
    lines = without([7, 8], each=1)
    assert off_the_shelf(offers_of(lines, True, availability=availability)) == []
    shelf = shelf_of(lines)
    gone = shelf.query("brand == 'C'")[:1].assign(week=WEEKS[7], price=np.nan)
    offers = offers_of(lines, True, shelf=pd.concat([shelf, gone]), availability=availability)
    assert off_the_shelf(offers) == [7, 8]


def test_the_holdout_takes_no_brand_off_a_shelf_in_training():
    """Two unsold weeks at the end of training could be chance, and twelve could not."""
    offers = offers_of(without(range(18, 30), each=2), False, holdout=10)
    assert off_the_shelf(offers) == list(range(20, 30))


@pytest.mark.parametrize("weekly", [0.3, 1, 4, 15])
def test_brands_that_only_go_unsold_stay_on_offer(weekly):
    """Their deals come in spells, and sell five times as much. At most 1 in 100 is misjudged."""
    rng = np.random.default_rng(0)
    deals = np.repeat(rng.random((200, 26)) < 0.2, 2, axis=1)
    sold = rng.poisson(weekly * np.where(deals, 5, 1) / 1.8)
    cells = pd.MultiIndex.from_product([range(200), WEEKS[:52]], names=["brand", "week"])
    sales = pd.DataFrame({"sold": sold.ravel()}, cells).reset_index()
    assert absences(sales.assign(store="s"), WEEKS[51])["brand"].nunique() <= 2
