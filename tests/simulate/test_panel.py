import pandas as pd
import pytest
from scipy.special import softmax

from hdflogit.cli import main
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation


def test_the_seed_fixes_the_panel():
    first, again, other = (simulate(Simulation(households=5, seed=s)).choices for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_choices_are_calibrated_to_the_true_coefficients():
    panel = simulate(Simulation(households=200, categories=1))
    beta = panel.beta().transpose("household", "period", "coefficient")
    rows = panel.choices
    first = rows.iloc[::6]
    own = beta.values[
        beta.indexes["household"].get_indexer(first["household"]), first["period"] - 1
    ]
    price, promo = (rows[name].to_numpy().reshape(-1, 6) for name in ("price", "promo"))
    utility = own[:, :1] * price + own[:, 1:2] * promo
    utility[:, 1:] += own[:, 2:]
    probability = pd.Series(softmax(utility, axis=1).ravel())
    tenth = (10 * probability).astype(int).clip(upper=9)
    observed = rows["chosen"].groupby(tenth).mean()
    assert list(observed) == pytest.approx(list(probability.groupby(tenth).mean()), abs=0.03)
    assert len(first) / 200 == pytest.approx(531_022 / 3292, rel=0.15)


def test_the_command_writes_a_panel(tmp_path):
    main(["simulate", "--households=5", "--categories=1", "--periods=4", f"--out={tmp_path}"])
    assert pd.read_parquet(tmp_path / "choices.parquet")["household"].nunique() == 5
