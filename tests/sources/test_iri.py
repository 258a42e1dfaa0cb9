"""Simulated IRI files read back to the simulated choices, and damage to them is reported."""

import hashlib
import shutil

import pytest
from builders import build_panel, occasions, study

from hdflogit.simulate.iri import iri_weeks, write_iri
from hdflogit.simulate.markets import MARKETS
from hdflogit.simulate.scanner import LEAVERS, UNKNOWN_PRODUCT, simulate_scanner
from hdflogit.simulate.settings import Simulation
from hdflogit.support.errors import InputError

PANEL, STORE = (
    "Year2/External/coldcer/coldcer_PANEL_GR_1166_1217.dat",
    "Year2/External/coldcer/coldcer_groc_1166_1217",
)


def digests(root):
    return {p: hashlib.sha256(p.read_bytes()).digest() for p in root.rglob("*") if p.is_file()}


@pytest.mark.slow
def test_twelve_years_read_back_exactly(tmp_path):
    scanner = simulate_scanner(Simulation(households=25, seed=1), iri_weeks(2012))
    root = tmp_path / "IRI's [copy] *"
    write_iri(scanner, root, other_stores=1)
    before = digests(root)
    built = build_panel(study("simulated"), tmp_path, root)
    assert occasions(built.table) == occasions(scanner.panel.choices)
    assert built.table["filled"].any() and digests(root) == before

    lines = {reason: n for (unit, reason), n in built.dropped.items() if unit == "receipt lines"}
    copied = lines.pop("In a copy of another file")
    assert copied > 0
    assert sum(lines.values()) + built.table["chosen"].sum() == len(scanner.purchases)
    assert (
        lines["Product not in the product table"]
        == (scanner.purchases["product"] <= UNKNOWN_PRODUCT).sum()
    )
    assert lines["Household bought nothing in the last 6 periods"] == LEAVERS * len(MARKETS)
    assert built.files["file"].str.endswith(".bak").any()

    summary = built.table.groupby("category")[["price", "promo"]].agg(["mean", "std"])
    for market in MARKETS:
        expected = [market.price_mean, market.price_sd, market.promo_mean]
        assert list(summary.loc[market.name].iloc[:3]) == pytest.approx(expected, rel=0.12)


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    scanner = simulate_scanner(Simulation(households=8, categories=1, factors=0), iri_weeks(2003))
    root = tmp_path_factory.mktemp("iri")
    write_iri(scanner, root, other_stores=1)
    return root, occasions(scanner.panel.choices)


@pytest.fixture
def root(delivered, tmp_path):
    return shutil.copytree(delivered[0], tmp_path / "iri")


def read(root, **changes):
    cereal = study("simulated").categories[4].model_dump() | changes
    own = study("simulated", source="iri", path=str(root), years=[2001, 2003]).model_copy(
        update={"categories": study(categories=[cereal]).categories}
    )
    return build_panel(own, root.parent)


@pytest.mark.parametrize("name", [PANEL, STORE])
def test_a_truncated_file(root, name):
    content = (root / name).read_bytes()
    (root / name).write_bytes(content[: content.index(b"\n", 2000) + 12])
    line = content[:2000].count(b"\n") + 2
    with pytest.raises(InputError, match=f"{name} is truncated: line {line},"):
        read(root)


def test_a_store_file_cut_between_lines_loses_stores_and_says_so(root, delivered):
    before = read(root).dropped["receipt lines", "Store not tracked throughout"]
    lines = (root / STORE).read_bytes().splitlines(keepends=True)
    (root / STORE).write_bytes(b"".join(lines[: len(lines) // 2]))
    assert read(root).dropped["receipt lines", "Store not tracked throughout"] > before


@pytest.mark.parametrize(("name", "column"), [(PANEL, "week"), (STORE, "week")])
def test_a_bad_cell(root, name, column):
    lines = (root / name).read_bytes().splitlines(keepends=True)
    lines[-3] = lines[-3].replace(lines[-3].split()[1], b"12x7", 1)
    (root / name).write_bytes(b"".join(lines))
    with pytest.raises(
        InputError, match=f"{name}, line {len(lines) - 2}, column '{column}'.*'12x7'"
    ):
        read(root)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("Year2", r"lacks 2002 \(Year2\) of 'coldcer': coldcer_groc_1166_1217"),
        (PANEL, "lacks 2002 .* coldcer_PANEL_GR_1166_1217.dat"),
        ("parsed stub files", "no product stub of 'coldcer' for 2001"),
    ],
)
def test_something_missing(root, missing, message):
    (root / missing).rename(root.parent / "away")
    with pytest.raises(InputError, match=message):
        read(root)


def test_a_year_cut_down_to_its_header_is_missing(root):
    (root / PANEL).write_bytes((root / PANEL).read_bytes().splitlines(keepends=True)[0])
    with pytest.raises(InputError, match=r"lacks 2002.*missing or empty"):
        read(root)


def test_a_copy_counts_once_and_a_conflict_is_refused(root, delivered):
    copy = root / "backup" / PANEL
    copy.parent.mkdir(parents=True)
    shutil.copy(root / PANEL, copy)
    built = read(root)
    assert occasions(built.table) == delivered[1]
    assert (
        built.dropped["receipt lines", "In a copy of another file"]
        == len(copy.read_text().splitlines()) - 1
    )
    copy.write_bytes(b"".join(copy.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="cover the same data but differ"):
        read(root)


def test_an_unknown_subcategory_lists_those_found(root):
    with pytest.raises(InputError, match="Choose from: READY-TO-EAT CEREAL; SOMETHING ELSE"):
        read(root, product_types=["CEREAL"])


def test_files_saved_as_utf16_read_alike(root, delivered):
    for name in (PANEL, STORE):
        (root / name).write_bytes((root / name).read_bytes().decode().encode("utf-16"))
    assert occasions(read(root).table) == delivered[1]


def test_features_are_read_as_mailers(root):
    """The simulated stores advertise whatever they promote, and display nothing."""
    every = study("simulated").model_dump()["categories"]
    own = [category for category in every if category["name"] == "Cereal"]
    settings = study("simulated", categories=own, years=[2001, 2003], merchandising=True)
    table = build_panel(settings, root.parent, root).table
    assert table["mailer"].any() and "display" not in table
    assert list(table["mailer"]) == pytest.approx(list(table["promo"]))
