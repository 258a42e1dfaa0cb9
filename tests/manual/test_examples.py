"""Runs every example of the manual in its order, and both notebooks.

A whole study is only planned, by a dry run: tests/workflow runs real ones. The block that defines a
new term runs in tests/models/test_new_term.py.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import jupytext
import matplotlib
import nbclient
import pytest
import yaml
from builders import ROOT, study
from matplotlib import pyplot

matplotlib.use("agg")
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("optimised")]

DOCS = ROOT / "docs"
ORDER = ["tutorial", "data", "models", "checking", "decisions", "forecasts", "study"]
PAGES = [DOCS / f"{name}.md" for name in ORDER]
PAGES += [page for page in [*sorted(DOCS.rglob("*.md")), ROOT / "README.md"] if page not in PAGES]
# A block that starts with a file's name is that file. A picture after one is what it draws.
BLOCK = re.compile(r"```(\w+)\n(?:# (\w+\.\w+)\n)?(.*?)```(?:\s*!\[.*?\]\((.*?)\))?", re.DOTALL)
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "0",  # these fits are long
}


def run_in_shell(commands):
    planned = re.sub(
        r"^\./reproduce(.*)", r"hdflogit run --dry-run\1", commands, flags=re.MULTILINE
    )
    planned = planned.replace("./check", "true")  # it is what runs this test
    # A benchmark takes hours, so it is only started.
    planned = re.sub(r"python -m benchmarks\S+", rf'PYTHONPATH="{ROOT}" \g<0> --help', planned)
    done = subprocess.run(
        ["bash", "-ec", planned], env=os.environ | ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, commands + done.stderr[-3000:]


@pytest.fixture(scope="module")
def names(request, tmp_path_factory, optimised):
    """By page, the variables as that page leaves them."""
    scope, left = {}, {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("manual"))
        for licensed in ("iri-delivery", "nielsen-delivery"):
            Path(licensed).mkdir()
            Path(licensed, "a file").touch()
        for page in PAGES:
            for language, title, code, picture in BLOCK.findall(page.read_text()):
                if title:
                    Path(title).write_text(code)
                elif language == "python":
                    exec(code, scope)
                elif language == "sh":
                    run_in_shell(code)
                elif language == "yaml":
                    study(**yaml.safe_load(code))
                else:
                    assert language == "text"
                if picture and request.config.getoption("--redraw"):
                    pyplot.gcf().savefig(page.parent / picture)
                pyplot.close("all")
            left[page.stem] = dict(scope)
    return left


def test_the_tutorial_says_what_its_fit_says(names):
    own = names["tutorial"]
    assert not re.search(r"hdflogit\.fit\(.*=", (DOCS / "tutorial.md").read_text()), "no options"
    (best,) = own["best"].itertuples()
    assert best.grade != "rough" and not best.at_bound and 0.65 < best.chance_of_gain < 0.9
    assert (best.price, best.base_price) == pytest.approx((2.05, 2.85), abs=0.1)
    cut = own["cut"].set_index("brand").loc["Mfr 1315"]
    assert 0.35 < cut["lift"] < 0.55 and cut["from_rivals"] > 0.5 and cut["from_later"] < 0.05
    assert 0 < len(own["worthwhile"]) < len(own["coupons"])


def test_the_other_pages_rest_on_sound_fits(names):
    last = names["decisions"]
    assert "rough" not in {last["tdf"].grade, last["whole"].grade}
    deal = last["deal"].set_index("brand").loc["Mfr 764"]
    assert deal["lift"] > 0 and deal[["from_rivals", "from_later", "new"]].sum() == pytest.approx(1)


@pytest.mark.parametrize(("name", "plots"), [("researcher", 6), ("analyst", 3)])
def test_a_notebook_shows_each_plot_once_a_table_and_a_live_bar(name, plots, tmp_path, monkeypatch):
    for variable, value in ENVIRONMENT.items():
        monkeypatch.setenv(variable, value)
    notebook = jupytext.read(DOCS / "notebooks" / f"{name}.py")
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == plots
    assert any("<strong>Grade: " in data.get("text/html", "") for data in shown)
    printed = "".join(output.get("text", "") for output in outputs)
    assert re.search(r"\r\w+ 100% \|█", printed) and "IProgress" not in printed
