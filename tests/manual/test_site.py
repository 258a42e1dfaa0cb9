"""The manual builds with whole links, stays short, and has a current reference."""

import re
import runpy
import subprocess
import sys

import pytest
from builders import ROOT

import hdflogit

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def test_the_site_builds_with_no_broken_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not [page for page in tmp_path.rglob("*.html") if "```" in page.read_text()]


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "results" / "README.md"])
def test_the_links_from_outside_the_site_are_whole(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        path = page.parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor


def test_only_the_reference_is_long():
    lengths = {page.name: len(page.read_text().split()) for page in PAGES}
    assert {name for name, words in lengths.items() if words > 2000} == {"reference.md"}, lengths


def test_no_example_hides_from_the_tests_in_an_indented_block():
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        assert not re.search(r"\n\n {4}\S", prose), page


def test_the_reference_is_current_and_leaves_nothing_undescribed():
    written = runpy.run_path(str(DOCS / "generator" / "reference.py"))["reference"]()
    assert (DOCS / "reference.md").read_text() == written, "run: python docs/generator/reference.py"
    assert all(f"### {name}\n" in written for name in hdflogit.__all__)
    assert "\nNone\n" not in written and not re.search(r"`--.*` \|  \|", written)
