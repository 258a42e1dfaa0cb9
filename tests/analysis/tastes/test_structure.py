import numpy as np
import pytest
from builders import random_table

from hdflogit.analysis.illustrations.display import Display, resolve
from hdflogit.analysis.tastes.correlations import category_correlations, mean_cross_category
from hdflogit.analysis.tastes.factors import alignment
from hdflogit.design.coding import build_design
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding

TABLE = random_table(0, brands=[3, 3])
DESIGN = build_design(TABLE, 0, Coding(private_label="b2"))
UNSET = {"category": None, "brand": None}
DISPLAY = {
    "paths": UNSET,
    "elasticities": UNSET,
    "correlation_categories": [],
    "purchase_bin": None,
    "events": [],
}


def test_alignment_undoes_swapped_labels_whatever_the_levels():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(4, 30)) * np.array([4, 3, 2, 1])[:, None]
    swaps = np.array([rng.permutation(4) for _ in range(60)])
    theta = truth[swaps] + 0.3 * rng.normal(size=(60, 4, 30)) + 10 * rng.normal(size=(60, 4, 1))
    assert (np.take_along_axis(swaps, alignment(theta), axis=1) == np.arange(4)).all()


def test_correlation_summaries_by_hand():
    # Each category has a price, a promotion and two intercepts, so entry (r, c) names its place.
    position = np.arange(8)
    matrix = (
        np.minimum.outer(position, position) * 10 + np.maximum.outer(position, position)
    ) / 100
    np.fill_diagonal(matrix, 1)
    draws = np.stack([matrix] * 3)
    table = category_correlations(draws, DESIGN)
    mean = table.set_index(["kind", "category", "other_category"])["mean"].to_dict()
    assert mean["price", "c0", "c1"] == mean["price", "c1", "c0"] == pytest.approx(0.04)
    assert ("price", "c0", "c0") not in mean
    assert mean["brand:any", "c0", "c0"] == pytest.approx(0.23)
    assert mean["brand:any", "c0", "c1"] == pytest.approx((0.26 + 0.27 + 0.36 + 0.37) / 4)
    first, second = np.flatnonzero(DESIGN.coefficients()["term"] == "brand:b2")
    across = mean_cross_category(draws, DESIGN).set_index("kind")["mean"]
    assert across["brand:private_label"] == pytest.approx(matrix[first, second])
    assert across["promo"] == pytest.approx(0.15)


def test_display_falls_back_to_the_largest_category_and_its_second_brand():
    shown = resolve(Display(**DISPLAY), TABLE, DESIGN)
    largest = TABLE["category"].value_counts().idxmax()
    assert shown.paths.category == shown.correlation_categories[0] == largest
    assert shown.paths.brand == DESIGN.categories[DESIGN.index(largest)].brands[1]
    with pytest.raises(InputError, match=r"display\.paths\.brand .* cannot be 'x'"):
        resolve(Display(**DISPLAY | {"paths": {"category": "c0", "brand": "x"}}), TABLE, DESIGN)
