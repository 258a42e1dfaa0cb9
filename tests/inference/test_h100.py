"""The programs for an H100, as XLA compiles them for a card that is only described to it."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from builders import ROOT, build_panel, random_table, study

from benchmarks.h100 import MODELS, Counts, count

MOST_IN_HOUSEHOLD_STEP, MOST_IN_SHARED_STEP = 40, 120
# HDF and the linked TDF miss that aim, as docs/gpu.md shows. These keep them from growing.
LONGER_SHARED_STEP = {"hdf": 240, "hdf-paper": 270, "tdf": 145}
PROGRAM = """
%body (p: (s32[], f32[4])) -> (s32[], f32[4]) {
  %p = (s32[], f32[4]{0}) parameter(0)
  %a = f32[4]{0} fusion(%p), kind=kLoop, calls=%fused
  ROOT %b = (f32[4]{0}, s8[64]{0}) custom-call(%a), custom_call_target="__cublas$gemm"
}

ENTRY %main (x: f32[4]) -> f32[4] {
  %x = f32[4]{0} parameter(0)
  %empty = f32[4,0]{1,0} copy(%x)
  %full = f32[40]{0} copy(%x)
  %w = (f32[4]{0}) while(%x), condition=%c, body=%body, config={"known_trip_count":{"n":"3"}}
  %v = (f32[4]{0}) while(%w), condition=%c, body=%body, metadata={}
  ROOT %r = f32[4]{0} conditional(%v), branch_computations={%one, %other}
}
"""


def test_a_program_is_counted_through_its_loops():
    assert count(PROGRAM) == Counts(operations=1 + 3 * 2 + 2 + 1, waits=2)


def compile_for_h100(folder, tables, *flags):
    if sys.platform != "linux":
        pytest.skip("JAX's CUDA plugin is for Linux")
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet")
    paths = [folder / f"{name}.parquet" for name in tables]
    command = [sys.executable, ROOT / "benchmarks" / "h100.py", *paths, *flags]
    # The tests' own settings would turn XLA's optimisations off.
    plain = {name: text for name, text in os.environ.items() if name[:4] not in ("XLA_", "JAX_")}
    subprocess.run([*command, "--out", folder / "counts.csv"], check=True, env=plain)
    return pd.read_csv(folder / "counts.csv").set_index(["table", "model", "program"]).sort_index()


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    folder = tmp_path_factory.mktemp("h100")
    return compile_for_h100(folder, {"default": build_panel(study(), folder).table}).loc["default"]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_steps_are_short_and_nothing_waits_for_the_host(default, model):
    operations = default.loc[model, "operations"]
    assert 10 < operations["household_step"] <= MOST_IN_HOUSEHOLD_STEP
    assert 10 < operations["shared_step"] <= LONGER_SHARED_STEP.get(model, MOST_IN_SHARED_STEP)
    assert not default.loc[model, "waits"].any()


@pytest.mark.slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="they have more shared coordinates")
@pytest.mark.parametrize("model", LONGER_SHARED_STEP)
def test_the_longer_shared_steps_meet_the_aim(default, model):
    assert default.loc[(model, "shared_step"), "operations"] <= MOST_IN_SHARED_STEP


@pytest.mark.slow
def test_the_steps_do_not_grow_with_brands_coefficients_or_categories(tmp_path):
    def table(brands, covariates=4):
        rows = random_table(0, brands, covariates, households=40, periods=12)
        # As in real data, some brands are dearer than others, which the sampler has a move for.
        return rows.assign(price=rows["price"] + 5 * (rows["brand"] == "b1"))

    tables = {
        "small": table([5] * 3),
        "brands": table([100] * 3),
        "coefficients": table([5] * 3, covariates=30),
        "categories": table([5] * 28),
    }
    found = compile_for_h100(tmp_path, tables, "--models", "tdf", "hdf", "--steps-only")
    operations = found["operations"].unstack("table")
    # XLA fuses tiny arrays more freely. Still, the growth is under one operation for each of the 25
    # added categories, and far under one for each added brand or coefficient.
    assert operations.sub(operations["small"], axis=0).max(axis=None) < 25
