import pytest

from hdflogit.support.callers import called_from, setting


@pytest.mark.parametrize(
    ("key", "value", "config", "python", "command"),
    [
        ("columns.spend", ..., "columns.spend", "spend=", "--spend"),
        ("prices_path", ..., "prices_path", "store_prices=", "--store-prices"),
        ("table.time_unit", "day", "table.time_unit: day", 'time_unit="day"', "--time-unit day"),
        ("categories", ..., "categories", "categories=", "CATEGORY"),
        ("sample", 0.1, "sample: 0.1", "sample=0.1", "--sample 0.1"),
        ("demand", False, "demand: false", "demand=False", "--no-demand"),
        ("traits", ["a b", "c"], 'traits: ["a b", "c"]', 'traits=["a b", "c"]', "--traits 'a b,c'"),
    ],
)
def test_a_setting_is_worded_as_each_caller_writes_it(key, value, config, python, command):
    with called_from("python"):
        assert setting(key, value) == f"`{python}`"
        with called_from("command"):
            assert setting(key, value) == f"`{command}`"
    assert setting(key, value) == f"`{config}` in the config"
