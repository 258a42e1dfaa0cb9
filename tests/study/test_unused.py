"""A setting that was changed, and does nothing, is warned of."""

import pytest
from builders import ROOT, SMALL_TABLE, study

from hdflogit.design.coding import build_design
from hdflogit.inference.unused import unused_in_fit
from hdflogit.study.unused import unused_in_study
from hdflogit.support.settings import FitSettings


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_our_own_configs_have_none(path):
    assert unused_in_study(study(path.stem)) == []


@pytest.mark.parametrize(
    ("key", "value", "heeded_with"),
    [
        ("brand_column", "L4", {"source": "iri"}),
        ("years", [2001, 2002], {"source": "iri"}),
        ("path", "data", {"source": "dunnhumby"}),
        ("prices_path", "prices.csv", {"source": "receipts"}),
        ("columns.spend", "net", {"source": "receipts"}),
        ("columns.chosen", "picked", {"source": "table"}),
        ("table.time_unit", "day", {"source": "receipts"}),
        ("format.decimal", "comma", {"source": "table"}),
        ("stores.max_gap_weeks", 5, {"source": "receipts", "prices_path": "prices.csv"}),
        ("offers.promotion", "price_cut", {"source": "iri"}),
        ("households_path", "people.csv", {"coding": {"traits": ["income"]}}),
        ("hdf.factor_mean_sd", 2, {"hdf": {"factor_mean_sd": 2, "centre_factors": False}}),
        ("sampling.screening.time_limit_minutes", 5, None),
        ("sampling.cml.warm_start_steps", 5, None),
        ("simulation.households", 5, None),
    ],
)
def test_in_a_study(key, value, heeded_with):
    for name in reversed(key.split(".")):
        value = {name: value}
    (warning,) = unused_in_study(study(**value))
    assert warning.startswith(f"The setting {key} has no effect, since ")
    if heeded_with:
        assert unused_in_study(study(**value | heeded_with)) == []


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (None, {}),
        (
            "factor_mean_sd",
            {
                "model": {
                    "name": "hdf",
                    "factors": (1, 0, 0),
                    "hdf": {"centre_factors": True, "factor_mean_sd": 2},
                }
            },
        ),
        ("warm_start_steps", {"model": {"name": "cml"}, "sampling": {"warm_start_steps": 5}}),
        ("time_limit_minutes", {"sampling": {"time_limit_minutes": 5}}),
        ("fixed", {"coding": {"fixed": ["price"]}}),
        ("private_label", {"coding": {"private_label": "Ours"}}),
        (
            "reference_brands",
            {"coding": {"formula": "0 + price", "reference_brands": {"c0": "b1"}}},
        ),
    ],
)
def test_in_a_fit(name, values):
    settings = FitSettings(**{"model": {"name": "mnl"}} | values)
    found = unused_in_fit(settings, build_design(SMALL_TABLE, 0, settings.coding))
    assert [warning.split()[2] for warning in found] == [name] * bool(name)
