"""A quick form of benchmarks/data/fuzz.py."""

import pytest

from benchmarks.data.fuzz import TRIALS, outcome
from hdflogit.decisions.changes import read_scenarios
from hdflogit.support.errors import InputError


def test_damaged_input_is_read_or_refused(tmp_path):
    found = {outcome(seed, tmp_path / "input.csv") for seed in range(120)}
    assert found == {f"{trial.__name__} {end}" for trial in TRIALS for end in ("read", "refused")}


def test_a_scenario_file_of_endless_brackets(tmp_path):
    (tmp_path / "s.yaml").write_text("a: " + "{b: " * 600)
    with pytest.raises(InputError, match="nested too deeply"):
        read_scenarios(tmp_path / "s.yaml")


def test_a_long_run_of_digits_is_refused_with_no_backtracking():
    """Trying every split of these would take hours."""
    with pytest.raises(InputError, match="cannot be"):
        read_scenarios({"s": {"price": {"a": "9" * 10**6 + "x"}}})
