"""The target `robustness` adds a section to the manuscript, and no other target starts its fits."""

import json
import zipfile

import pytest
from project import QUICK, Project, fitted_in, rules_in

from hdflogit.support.files import read_result

SECTION = r"\section{Robustness}"


@pytest.mark.slow
def test_the_section_is_there_only_while_its_table_is_current(tmp_path):
    variants = {"kernels": ["ar1"], "seeds": 1, "placebos": 2}
    project = Project(tmp_path, "smoke", **QUICK, demand=False, robustness=variants)
    project.configure(rolling_origins=1)
    source = project.results / "manuscript.tex"
    project.snakemake("robustness", "bundle")
    table = read_result(project.results / "robustness.csv")
    assert set(table["variant"]) == {"main", "kernel-ar1", "prior", "placebo-1"}
    assert SECTION in source.read_text()
    with zipfile.ZipFile(project.results / "bundle.zip") as bundle:
        assert {"figures/17-robustness.pdf", "tables/26-robustness.tex"} < set(bundle.namelist())
        fits = json.loads(bundle.read("provenance.json"))["fits"]
    assert "robustness-kernel-ar1" in {fit["group"] for fit in fits}
    assert "Nothing to be done" in project.snakemake("manuscript")

    lead = table.query("variant == 'main' and finding == 'lead over CML' and kind == 'log_score'")
    main = read_result(project.results / "differences.csv").query("category == 'overall'")
    main = main.query("model == 'hdf-1-0-0' and versus == 'cml' and metric == 'log_score'")
    assert lead[["lower", "upper"]].to_numpy() == pytest.approx(main[["lower", "upper"]].to_numpy())

    project.configure(robustness={"seeds": 2})
    assert "compare_variants" not in project.would_run("manuscript", "--forceall")
    output = project.snakemake("manuscript")
    assert fitted_in(output) == set() and "compare_variants" not in rules_in(output)
    assert "Run the target `robustness` again" in output
    assert SECTION not in source.read_text()
    assert not list(project.results.glob("*/[0-9]*-robustness.*"))
    asked = fitted_in(project.snakemake("robustness", "-n"))
    assert asked == {"robustness-seed-1/hdf-1-0-0", "robustness-seed-1/tdf-habit"}
