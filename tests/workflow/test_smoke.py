"""The smoke study, in a folder whose path and interpreter hold a space."""

import json
import re
import shutil

import pandas as pd
import pytest
from builders import RELEASES, ROOT, study
from project import HAS_TEX, MANUSCRIPT, QUICK, TINY, Installed, Project, rules_in, timings
from released_surface import study_outputs

import hdflogit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.likelihood.backends import resolve_backend
from hdflogit.report.findings import Findings
from hdflogit.report.manuscript import render
from hdflogit.report.names import FIGURES, TABLES
from hdflogit.sources.journey import package_folder
from hdflogit.support.files import read_result, write_table

AWKWARD = "=Café's {pop} & 5% $(x)_$ ệ茶"
PDF = {"typeset"} if HAS_TEX else set()


def finished(kind, root, **overrides):
    categories = [category.model_dump(mode="json") for category in study("smoke").categories]
    categories[0]["name"] = AWKWARD
    display = {"events": [{"label": "_Sale #1", "first_period": 4, "last_period": 7}]}
    project = kind(root / "a study", "smoke", categories=categories, display=display, **overrides)
    project.snakemake()
    return project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return finished(
        Project,
        tmp_path_factory.mktemp("smoke"),
        sampling=QUICK["sampling"],
        # Each candidate compiles a sampler, so only the slow run from a wheel has all of them.
        selection={"global_factors": [1], "most_draws": TINY["draws"]},
        activity={"include_holdout": True},
        drivers=[{"name": "_Sale #1", "first": "2017-03-01", "last": "2017-05-20"}],
        priors={"hdf": {"tau_omega_sd": 1.75}},
    )


@pytest.mark.slow
def test_it_runs_from_a_wheel_that_holds_the_workflow_and_the_native_kernel(tmp_path):
    project = finished(Installed, tmp_path)
    test_every_output_is_there(project)
    test_the_second_stage_builds_on_the_winner_of_the_first(project)
    assert len(list(project.results.glob("validation/hdf-*"))) == 3
    run = json.loads((project.results / "fits" / "cml" / "run.json").read_text())
    assert run["backend"] == resolve_backend("auto")
    with project.edited(project.package / "bundled" / "manuscript" / "limits.tex.j2"):
        assert project.would_run() == {"write_manuscript"} | PDF


def test_every_output_is_there(project):
    results, has_drivers = project.results, (project.results / "data" / "drivers.json").exists()
    expected = [f"figures/{n}.{kind}" for n in FIGURES for kind in ("pdf", "png", "csv")]
    expected += [
        f"tables/{n}.{kind}"
        for n in TABLES
        if has_drivers or "drivers" not in n
        for kind in ("tex", "csv")
    ]
    expected += [MANUSCRIPT, "report.html", "benchmarks/fits/gpdh.tsv"]
    assert [name for name in expected if not (results / name).stat().st_size] == []
    assert [path.name for path in results.glob("*/[01]*.csv") if read_result(path).empty] == []
    assert AWKWARD in set(read_result(results / "metrics.csv")["category"])


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_no_released_file_or_column_is_gone(project, release):
    released = json.loads((release / "surface.json").read_text())["study_outputs"]
    # That column is there only if the data leave a coefficient open, as in one release's study.
    assert {name for name in released if not name.endswith(": warning")} <= study_outputs(
        project.results
    )


def test_the_studys_table_says_that_it_came_from_purchases(project):
    """So a fit of it by hand has a relative price, as the study's own fits do."""
    table = hdflogit.read_table(project.results / "data" / "choices.parquet")
    assert set(table["made_from"]) == {"purchases"}


def test_the_manuscript_states_the_priors_that_were_fitted(project):
    text = " ".join((project.results / "manuscript.tex").read_text().split())
    assert "half-normal with scales 2.24 and 1.75," in text
    assert (project.results / "tables" / "19-priors.tex").read_text().count("textbf") == 1


def test_the_second_stage_builds_on_the_winner_of_the_first(project):
    selection = json.loads((project.results / "selection.json").read_text())
    metrics = read_result(project.results / "analysis" / "candidates.csv")
    rows = metrics.query("split == 'holdout' and category == 'overall' and metric == 'log_score'")
    first, second = selection["stages"]
    scores = rows.set_index("model")["value"]
    assert first["scores"] == scores.filter(like="-0-0").to_dict()
    extended = first["winner"].replace("-0-0", "-1-1")
    assert second["scores"] == scores[[first["winner"], extended]].to_dict()
    assert selection["model"] == second["winner"]


def test_candidates_are_scored_before_the_holdout_and_ranked_against_no_main_fit(project):
    selection = json.loads((project.results / "selection.json").read_text())
    main = {"mnl", "cml", "cml-loyalty", "gpdh", "tdf", "tdf-habit", selection["model"]}
    for name in ("metrics", "runs", "summary", "differences"):
        assert set(read_result(project.results / f"{name}.csv")["model"]) - {"loyalty"} == main
    candidate, full = (StoredFit(project.results / f) for f in ("validation/hdf-1-1-1", "fits/cml"))
    assert candidate.design.periods == full.design.train_periods
    assert selection["window"] == "validation"
    table = (project.results / "tables" / "02-factor-configurations.tex").read_text()
    assert len(re.findall(r"\d\(\d\).* rough ", table)) == 3


def test_the_table_of_diagnostics_lists_every_fit(project):
    listed = read_result(project.results / "tables" / "12-diagnostics.csv")
    sampled = set(project.results.glob("**/posterior.nc"))
    sampled.remove(project.results / "fits" / "demand" / "posterior.nc")  # it is TDF's with rivals
    assert len(listed) == listed["model"].nunique() == len(sampled)
    assert listed["rhat_max"].notna().all()


def test_the_placebo_moves_whole_trips_and_has_the_terms_of_its_fit(project):
    fits = [StoredFit(project.results / group / "tdf-habit") for group in ("fits", "placebo")]
    assert fits[0].design.coefficients().equals(fits[1].design.coefficients())
    keys = ["category", "household", "occasion", "brand"]
    real, shuffled = (fit.table.set_index(keys).sort_index() for fit in fits)
    kept = ["chosen", "price", "habit", "loyalty"]
    pd.testing.assert_frame_equal(real[kept], shuffled[kept])
    assert (real["period"] != shuffled["period"]).mean() > 0.5
    assert shuffled.groupby(["household", real["trip_order"]])["period"].nunique().max() == 1
    placebo = read_result(project.results / "placebo.csv").set_index("panel")
    assert list(placebo.index) == ["real", "placebo"] and placebo["drift_size"].is_unique


def test_the_manuscript_sets_habit_against_drift(project):
    design = json.loads((project.results / "fits" / "tdf-habit" / "design.json").read_text())
    assert design["habit"] and design["categories"][0]["signs"] == {"price": -1}
    drift = read_result(project.results / "habit.csv").set_index("size").loc["drift_size"]
    text = " ".join((project.results / "manuscript.tex").read_text().split())
    assert f"{drift['habit']:.3f} {{[}}" in text and "not to be ranked against a forecast" in text
    running = read_result(project.results / "metrics.csv").query("split == 'running'")
    assert set(running["model"]) == {"tdf-habit", "cml-loyalty"}
    assert (running.query("metric == 'log_score'")["mc_error"] > 0).all()


def test_the_report_and_a_section_rest_on_whole_demand(project):
    table, parts = read_result(project.results / "demand.csv"), project.results / "fits" / "demand"
    assert len(table) == 6
    assert list(table[["from_rivals", "from_later", "new"]].sum(axis=1)) == pytest.approx([1] * 6)
    text = " ".join((project.results / "manuscript.tex").read_text().split())
    assert f"averages $-${-table['elasticity'].mean():.2f} over the 6 brands" in text
    assert "Where extra units come from" in (project.results / "report.html").read_text()

    raw = pd.read_parquet(package_folder() / "transactions.parquet").query("week > 1")
    trips = pd.read_parquet(parts / "demand-parts" / "trips.parquet").query("category == 'Cereal'")
    baskets = raw.groupby(raw["household_id"].astype(str))["basket_id"].nunique()
    counts = trips["household"].astype(str).value_counts()
    assert len(counts) == 80 and counts.to_dict() == baskets[counts.index].to_dict()


def test_only_tdf_takes_the_drivers_and_has_linked_covariances(project):
    for name in ("fits/tdf", "fits/demand", "placebo/tdf-habit", "fits/cml"):
        model = StoredFit(project.results / name).settings.model
        assert bool(model.drivers) == model.is_linked == (name != "fits/cml")
    sale = json.loads((project.results / "data" / "drivers.json").read_text())["series"]["_sale #1"]
    assert 14 * sum(sale.values()) == pytest.approx(81), "the days from March 1 to May 20"
    assert set(read_result(project.results / "drivers.csv")["driver"]) == {"_sale #1"}
    assert "placebo_verdict" in (project.results / "report.html").read_text()


def test_every_receipt_line_is_accounted_for(project):
    dropped = read_result(project.results / "data" / "dropped.csv")
    dropped = dropped[dropped["unit"] == "receipt lines"]
    choices = pd.read_parquet(project.results / "data" / "choices.parquet")
    assert dropped["rows_dropped"].sum() + choices["chosen"].sum() == 1_469_307
    assert dropped["households_dropped"].sum() + choices["household"].nunique() == 2_469


def test_the_manuscript_states_the_rules_for_regular_prices_and_shelves(project):
    def text(**rules):
        own = study("smoke", offers=rules).model_dump()
        return " ".join(render(ROOT / "manuscript", Findings(project.results), own).split())

    phrases = ["in an ordinary week", "A brand is not on offer", "off the shelf"]
    ours, theirs = text(), text(regular="highest", availability="assumed")
    assert [phrase for phrase in phrases if phrase in ours and phrase not in theirs] == phrases


def test_the_manuscript_says_what_the_papers_activity_filter_does(project):
    effect = json.loads((project.results / "data" / "panel.json").read_text())["activity"]
    text = " ".join((project.results / "manuscript.tex").read_text().split())
    assert f"pass, {effect['only_by_holdout']} do so only by a purchase in the holdout" in text
    assert f"where ours have {effect['purchases']:.1f}" in text


def test_fits_of_the_choice_table_do_not_store_it_again(project):
    table = project.results / "data" / "choices.parquet"
    assert (project.results / "fits" / "gpdh" / "fitted-table.parquet").samefile(table)
    assert not list(project.results.glob("validation/*/last-states"))


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in project.snakemake()


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("report/figures/paths.py", {"draw_figures"}),
        ("report/tables/data.py", {"write_tables"}),
    ],
)
@pytest.mark.slow
def test_a_report_edit_reruns_no_fit(project, name, rules):
    with project.edited(project.package / name):
        assert project.would_run() == rules | PDF


@pytest.mark.slow
def test_an_edit_to_the_pages_script_rewrites_only_the_page(project):
    with project.edited(project.package / "report" / "html" / "charts.js"):
        assert project.would_run() == {"write_page"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["models/terms/factors.py", "native/sampler/trajectory.h"])
def test_after_a_model_edit_the_study_names_every_fit_and_stops(project, name):
    with project.edited(project.package / name):
        output = project.snakemake("-n", check=False)
    for fit in project.results.glob("*/*/run.json"):
        assert f"{fit.parents[1].name}/{fit.parent.name}" in output
    assert "earlier_fits=keep" in output and "earlier_fits=refit" in output


@pytest.mark.slow
def test_a_refit_after_a_model_edit_leaves_the_data(project):
    with project.edited(project.package / "models" / "terms" / "factors.py"):
        rules = project.would_run("--config", "earlier_fits=refit")
    assert {"fit", "fit_demand"} <= rules and "choices" not in rules


@pytest.mark.slow
def test_kept_fits_are_named_in_the_manuscript(project):
    with project.edited(project.package / "demand" / "fitting.py"):
        rules = rules_in(project.snakemake("manuscript", "--config", "earlier_fits=keep"))
        text = " ".join((project.results / "manuscript.tex").read_text().split())
    assert rules == {"write_manuscript", "manuscript"} | PDF
    assert r"since it made \texttt{fits/demand}. We kept that fit" in text
    project.snakemake()
    assert "Earlier code" not in (project.results / "manuscript.tex").read_text()


@pytest.mark.slow
def test_remade_data_costs_no_fit_and_more_draws_extend_each_kind(project, tmp_path):
    """The screening runs and the placebo have lost their households' draws by now."""
    copy = Project(tmp_path / "copy", "smoke")
    for name in ("results", ".snakemake", "config"):
        shutil.copytree(project.root / name, copy.root / name, dirs_exist_ok=True)
    before = {path: timings(path.parent) for path in copy.results.rglob("posterior.nc")}
    copy.snakemake("--forcerun", "choices")
    for path, earlier in before.items():
        assert timings(path.parent) == earlier

    copy.configure(sampling={"tdf": {"draws": 14}, "gpdh": {"draws": 14}})
    copy.snakemake()
    for name in ("fits/tdf", "fits/tdf-habit", "fits/demand", "fits/gpdh", "placebo/tdf-habit"):
        now = timings(copy.results / name)
        assert len(now) == 14 and now[:10] == before[copy.results / name / "posterior.nc"]
    draws = read_result(copy.results / "runs.csv").set_index("model")["draws"]
    assert draws["gpdh"] == draws["tdf"] == 14 and draws["cml"] == 10
    assert "Nothing to be done" in copy.snakemake()


@pytest.mark.slow
def test_a_setting_reruns_only_what_reads_it(project):
    report = {"draw_figures", "write_tables", "write_manuscript", *PDF}
    assert project.would_run("--config", "display={purchase_bin: 7}") == {"examples", *report}
    rules = project.would_run("--config", "effort=2")
    assert "fit" in rules and "choices" not in rules


@pytest.mark.slow
def test_another_profile_reruns_nothing(project):
    assert project.would_run("--profile", "gpu") == set()


@pytest.mark.parametrize("profile", ["gpu", "slurm-gpu"])
@pytest.mark.slow
def test_fits_alone_ask_for_a_gpu(project, profile):
    split = ["--config", "resources={split_fits: true}"]
    longer = ["--set-resources", "fit:runtime=777"]  # which must not displace the profile's
    plan = project.snakemake("-n", "--forceall", "--profile", profile, *split, *longer)
    asked = dict(re.findall(r"^(?:local)?rule (\w+):\n(?:.+\n)*? +resources: (.*)", plan, re.M))
    assert {"choices", "score", "draw_figures"} < set(asked)
    with_gpu = {rule for rule, resources in asked.items() if "gpu=1" in resources}
    assert with_gpu == {"fit", "fit_gpdh", "fit_static", "fit_demand", "chain"}
    assert "runtime=777" in asked["fit"]


@pytest.mark.slow
def test_snakemakes_report_shows_the_captions(project):
    project.snakemake("--report", "report.html")
    text = (project.root / "report.html").read_text()
    assert "The selected model" in text and "Dew and Fan" in text


@pytest.mark.slow
def test_an_unknown_key_stops_the_run_at_once(project):
    output = project.snakemake("--config", "efort=2", check=False)
    assert "efort: unknown key" in output and "Traceback" not in output


def manuscript_with(project, tmp_path, changes):
    unread = shutil.ignore_patterns("fits", "figures", "latex", "*.nc", "*.parquet")
    folder = shutil.copytree(project.results, tmp_path / "copy", ignore=unread)
    for name, values in changes.items():
        write_table(read_result(folder / f"{name}.csv").assign(**values), folder / f"{name}.csv")
    return " ".join(
        render(ROOT / "manuscript", Findings(folder), study("smoke").model_dump()).split()
    )


@pytest.mark.parametrize(
    ("bounds", "grade", "present", "absent"),
    [
        ((0.01, 0.02), "usable", "HDF clearly beats both", ["beat HDF", "provisional"]),
        ((-0.02, -0.01), "rough", "both clearly beat HDF", ["lead agrees with the original"]),
        ((-0.01, 0.01), "rough", "provisional", ["clearly beats both", "clearly beat HDF"]),
    ],
)
def test_the_wording_follows_the_results(project, tmp_path, bounds, grade, present, absent):
    changes = {
        "differences": dict(zip(("lower", "upper"), bounds, strict=True)),
        "runs": {"grade": grade},
        "placebo": {"grade": grade},
    }
    text = manuscript_with(project, tmp_path, changes)
    assert present in text
    assert [phrase for phrase in absent if phrase in text] == []


@pytest.mark.parametrize(
    ("lower", "confirmed", "reverse", "present", "absent"),
    [
        (9, 5, 0, ["is clearly larger", "TDF confirms 5"], ["not be read as findings"]),
        (0, 2, 3, ["is not clearly larger", "not be read as findings"], ["is clearly larger"]),
    ],
)
def test_the_verdict_on_change_follows_the_results(
    project, tmp_path, lower, confirmed, reverse, present, absent
):
    counts = {"clear_in_hdf": 5, "confirmed": confirmed, "open": 0, "reversed": reverse}
    changes = {
        "placebo": {"drift_size_excess_lower": lower, "trend_size_excess_lower": lower},
        "analysis/survival": counts,
    }
    text = manuscript_with(project, tmp_path, changes)
    assert [phrase for phrase in (*present, *absent) if phrase in text] == present


@pytest.mark.parametrize(
    ("verdict", "fall", "phrase"),
    [
        ("Support", 0, "do not explain the drift away"),
        ("Cannot tell", 9, "may be only a memory of purchases"),
        ("Cannot tell", 0, "do not read plain TDF's drift"),
    ],
)
def test_the_verdict_on_the_rivals_follows_the_results(project, tmp_path, verdict, fall, phrase):
    changes = {
        "analysis/change-claims": {"verdict": verdict},
        "habit": {"fall_lower": fall, "fall_upper": 10},
    }
    assert phrase in manuscript_with(project, tmp_path, changes)
