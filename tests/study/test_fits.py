"""A study's fitting job keeps, extends or replaces a fit, and loses none."""

import shutil

import numpy as np
import pytest
import xarray as xr
from builders import SMALL_FITS, SMALL_TABLE, random_table, settings, slow_unless
from project import timings

import hdflogit
from hdflogit.inference.chains import rounds, steppers
from hdflogit.inference.storage import packing
from hdflogit.inference.storage.folder import DEMAND_PARTS, LAST_STATES
from hdflogit.inference.storage.stored import StoredFit, remove_household_draws
from hdflogit.panel.trips import purchases_of, trips_of
from hdflogit.study import earlier
from hdflogit.study.fits import update_chain, update_demand, update_fit
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding
from tests.simulators import stockpilers

CML = SMALL_FITS["cml"]


def sampled(own, **changes):
    return own.model_copy(update={"sampling": own.sampling.model_copy(update=changes)})


def update(own, folder, table=SMALL_TABLE):
    return update_fit(table, own, folder, threads=1, shards=1)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt(*_):
    raise KeyboardInterrupt


def assert_same_draws(found, expected):
    for name in ("posterior.nc", "households.nc"):
        trees = [xr.load_datatree(fit.folder / name) for fit in (found, expected)]
        for group in trees[1].groups:
            own = (t[group].dataset.drop_vars("perf_counter_diff", errors="ignore") for t in trees)
            xr.testing.assert_allclose(*own, rtol=1e-12)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return update(CML, tmp_path_factory.mktemp("results") / "fits" / "cml").folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "fits" / "cml")


def test_the_same_fit_is_kept_and_a_typo_costs_nothing(folder):
    before = contents(folder)
    typo = CML.model_copy(update={"coding": Coding(reference_brands={"c0": "b9"})})
    with pytest.raises(InputError, match="b9"):
        update(typo, folder)
    update(CML, folder, SMALL_TABLE.sample(frac=1, random_state=0))
    update(sampled(CML, draws=5), folder)
    assert contents(folder) == before and not earlier.unfinished_fits(folder.parents[1])


@pytest.mark.slow
def test_a_fit_stays_until_its_replacement_has_finished_and_that_resumes(folder, monkeypatch):
    before, other = contents(folder), CML.model_copy(update={"seed": 1})
    with monkeypatch.context() as patch:
        patch.setattr("hdflogit.inference.results.summarise", interrupt)
        for own in (other, CML.model_copy(update={"seed": 2})):
            with pytest.raises(KeyboardInterrupt):
                update(own, folder)
    assert contents(folder) == before
    monkeypatch.delattr(steppers.ThreadedChains, "advance")
    assert update(other, folder).settings.seed == 1


@pytest.mark.slow
def test_draws_that_were_asked_for_by_mistake_are_not_taken(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(steppers.ThreadedChains, "advance", interrupt)
        update(sampled(CML, draws=800), tmp_path / "fits" / "cml")
    assert update(CML, tmp_path / "fits" / "cml").run["draws"] == CML.sampling.draws


@pytest.mark.parametrize("name", slow_unless(["cml"], ["cml", "mnl", "gpdh", "tdf", "hdf"]))
def test_an_extended_fit_has_the_draws_of_one_that_was_long_from_the_start(name, tmp_path):
    short, long = (sampled(SMALL_FITS[name], draws=n, household_draws=5) for n in (8, 14))
    folder = tmp_path / "fits" / name
    first = timings(update(short, folder).folder)
    assert not list(folder.glob(f"{LAST_STATES}/*/households-*"))
    for chunk in folder.glob(f"{LAST_STATES}/*/draws-*"):
        assert len(np.load(chunk)["log_likelihood"]) == 1, "no draws are kept twice"
    extended = update(long, folder)
    assert timings(folder)[:8] == pytest.approx(first, rel=1e-12)
    assert_same_draws(extended, update(long, tmp_path / "fits" / "whole"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["packed", "instruments", "split"])
def test_other_kinds_of_fit_extend_to_the_same_draws(kind, tmp_path, monkeypatch):
    own, table, folder = settings("gpdh"), SMALL_TABLE, tmp_path / "fits" / "short"
    if kind == "packed":
        monkeypatch.setattr(packing, "FEWEST_PACKED", 0)
    if kind == "instruments":
        table = random_table(0, covariates=3)
        own = settings("cml").model_copy(update={"coding": Coding(instruments=("x0",))})
    first, long = timings(update(own, folder, table).folder), sampled(own, draws=12)
    whole = update(long, tmp_path / "fits" / "whole", table)
    if kind == "split":
        for place in [(1, 1), (0, 1), (1, 0), (0, 0)]:
            update_chain(table, long, folder, place, shards=1)
        monkeypatch.delattr(steppers.ThreadedChains, "advance")
    assert_same_draws(update(long, folder, table), whole)
    assert timings(folder)[:8] == pytest.approx(first, rel=1e-12)


@pytest.mark.slow
def test_a_fit_that_discarded_draws_extends_and_a_rough_one_is_not_retried(tmp_path, monkeypatch):
    folder, own = tmp_path / "fits" / "cml", sampled(CML, draws=100, time_limit_minutes=1e-9)
    with monkeypatch.context() as patch:  # the fewer the draws, the better they look
        merits = iter(range(3))
        patch.setattr(rounds.Diagnosis, "merit", lambda _: next(merits))
        assert update(sampled(own, until="converged"), folder).run["discarded"] == 50
    before = contents(folder)
    update(sampled(own, until="converged"), folder)
    assert contents(folder) == before

    extended = update(sampled(own, draws=110), folder)
    whole = update(sampled(own, draws=110), tmp_path / "fits" / "whole")
    xr.testing.assert_allclose(extended.posterior, whole.posterior, rtol=1e-12)
    late = xr.load_dataset(whole.folder / "households.nc").sel(draw=slice(50, None))
    xr.testing.assert_identical(xr.load_dataset(folder / "households.nc"), late)


@pytest.mark.slow
def test_a_placebo_extends_without_its_households(folder):
    first = timings(folder)
    remove_household_draws(folder)
    assert list(update(sampled(CML, draws=12), folder).kept) == list(range(12))
    assert timings(folder)[:8] == first


@pytest.mark.slow
def test_earlier_code_is_refitted_only_on_request_and_stays_named_if_extended(folder, monkeypatch):
    first = timings(folder)
    monkeypatch.setattr(earlier, "fitting_code", lambda _: "edited")
    update(sampled(CML, draws=12), folder)
    assert timings(folder)[:8] == first and earlier.is_earlier(folder)
    earlier.begin_refit(folder.parents[1])
    update(CML, folder)
    assert timings(folder) != first and not earlier.is_earlier(folder)


@pytest.mark.slow
def test_an_unfinished_fit_under_54084bas_name_goes_on(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("hdflogit.inference.results.summarise", interrupt)
        update(CML, tmp_path / "fits" / "cml")
    (checkpoint,) = earlier.unfinished_fits(tmp_path)
    checkpoint.rename(checkpoint.with_name("cml-0123456789abcdef"))
    monkeypatch.delattr(steppers.ThreadedChains, "advance")
    assert earlier.is_earlier(update(CML, tmp_path / "fits" / "cml").folder)


@pytest.mark.slow
@pytest.mark.parametrize("builds_on", [True, False])
def test_demand_is_kept_extended_and_replaced_like_any_fit(builds_on, tmp_path):
    receipts = stockpilers.receipts(stockpilers.panel_of(20, 20, 0, 0.2), 0)[0]
    table = hdflogit.read_table(receipts, demand=True, units="units")
    own, folder = settings("cml"), tmp_path / "fits" / "demand"
    brands = update(own, tmp_path / "fits" / "cml", purchases_of(table)).folder

    def demand(table, draws):
        data = purchases_of(table), trips_of(table, "quarter", Coding())
        whole, parts = own.model_copy(update={"demand": True}), sampled(own, draws=draws).sampling
        update_demand(*data, whole, parts, brands if builds_on else None, folder, 1, 1)
        return timings(folder), timings(folder / DEMAND_PARTS / "incidence")

    of_brands, of_part = demand(table, 8)
    before = contents(folder)
    demand(table, 8)
    assert contents(folder) == before
    same, longer = demand(table, 12)
    assert same == of_brands and len(longer) == 12 and longer[:8] == of_part
    bought = table.groupby(["household", "occasion"])["chosen"].transform("any")
    fewer = table[bought | (table["household"] != table["household"].iloc[0])]
    assert demand(fewer, 12)[1] != longer
    StoredFit(folder).require_whole()
