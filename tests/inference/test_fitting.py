import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import random_table, settings

from hdflogit.analysis.prices.elasticities import elasticities
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.errors import InputError

TABLE = random_table(5, brands=[3])
HDF = settings("hdf", (1, 0, 0), holdout=1)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return fit(TABLE, HDF, tmp_path_factory.mktemp("whole"))


def test_holdout_choices_and_prices_do_not_reach_the_fit(whole, tmp_path):
    changed, holdout = TABLE.copy(), TABLE["period"] == TABLE["period"].max()
    changed.loc[holdout, "chosen"] = (changed.loc[holdout, "brand"] == "b2").astype(int)
    changed.loc[holdout, "price"] *= 10
    other = fit(changed.sample(frac=1, random_state=0), HDF, tmp_path)
    assert other.run["input_hash"] != whole.run["input_hash"]
    xr.testing.assert_identical(other.posterior, whole.posterior)


def test_a_finished_fit_is_reused_but_never_replaced(whole):
    written = (whole.folder / "posterior.nc").stat().st_mtime_ns
    fit(TABLE, HDF, whole.folder)
    with pytest.raises(InputError, match="differs in: settings"):
        fit(TABLE, HDF.model_copy(update={"seed": 1}), whole.folder)
    assert (whole.folder / "posterior.nc").stat().st_mtime_ns == written


def test_chains_start_apart(whole):
    first, second = whole.posterior["mu_alpha"].values[:, 0]
    assert (first != second).all()


def test_the_unit_of_price_changes_the_coefficient_and_not_the_elasticity(whole, tmp_path):
    # A power of two scales without rounding, so the two chains must agree draw by draw.
    other = fit(TABLE.assign(price=128 * TABLE["price"]), HDF, tmp_path)
    pd.testing.assert_frame_equal(elasticities(other, "price"), elasticities(whole, "price"))
    means = [pd.read_csv(f.folder / "summary.csv")["mean"] for f in (whole, other)]
    np.testing.assert_allclose(means[0] / means[1], [128, 1, 1, 1])


def test_a_newer_format_is_refused(whole, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(whole.run | {"format_version": 99}))
    with pytest.raises(InputError, match="newer hdflogit"):
        StoredFit(tmp_path)
