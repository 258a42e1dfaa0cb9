import shutil
import tarfile

import pandas as pd
import pytest
from builders import build_panel, occasions, study
from nielsen_files import MODULES, nielsen_weeks, write_nielsen

from hdflogit.simulate.scanner import UNKNOWN_PRODUCT, simulate_scanner
from hdflogit.simulate.settings import Simulation
from hdflogit.sources.registry import read_source
from hdflogit.support.errors import InputError

HMS, RMS = "nielsen_extracts/HMS", "nielsen_extracts/RMS"
SCANNER = simulate_scanner(
    Simulation(households=12, categories=2, factors=0), nielsen_weeks(2019, 2022)
)


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    root = tmp_path_factory.mktemp("nielsen")
    write_nielsen(SCANNER, root)
    return root


@pytest.fixture
def root(delivered, tmp_path):
    return shutil.copytree(delivered, tmp_path / "nielsen")


def read(root, **overrides):
    groups = {f"Brand {letter}": [f"BRAND {letter}*"] for letter in "ABCDE"} | {"Gappy": ["GAPPY*"]}
    categories = [
        {
            "name": name,
            "product_types": [MODULES[name]],
            "max_brands": count,
            "price": "volume",
            "brands": groups,
        }
        for name, count in {"Cereal": 6, "Coffee": 4}.items()
    ]
    settings = {
        "stores": {"max_gap_weeks": 100},
        # These are the rules that the simulation follows.
        "offers": {
            "min_brand_share": 0,
            "weights": "units",
            "regular": "highest",
            "availability": "assumed",
        },
        "activity": {"first_periods": 6, "last_periods": 6},
    }
    return build_panel(
        study("nielsen", path=str(root), categories=categories, **settings | overrides), root.parent
    )


def test_trips_that_bought_in_none_of_the_categories_are_kept(root, tmp_path):
    cereal = [{"name": "Cereal", "product_types": [MODULES["Cereal"]]}]
    source = study("nielsen", path=str(root), categories=cereal).source_settings("")
    extract = read_source(source, tmp_path / "prices.parquet")
    buying, every = set(extract.purchases["trip"]), set(extract.trips["trip"])
    assert buying < every
    assert len(every) == len(SCANNER.purchases.drop_duplicates(["household", "week", "store"]))


def test_both_eras_read_back_exactly(root):
    built = read(root)
    assert occasions(built.table) == occasions(SCANNER.panel.choices)
    lines = {reason: n for (unit, reason), n in built.dropped.items() if unit == "receipt lines"}
    assert sum(lines.values()) + built.table["chosen"].sum() == len(SCANNER.purchases)
    assert (
        lines["Product not in the product table"]
        == (SCANNER.purchases["product"] <= UNKNOWN_PRODUCT).sum()
    )


def test_archives_read_as_their_contents_do(root):
    for part in (HMS, RMS):
        with tarfile.open(root / f"{part[-3:]}.tgz", "w:gz", compresslevel=1) as archive:
            archive.add(root / part, part)
    shutil.rmtree(root / "nielsen_extracts")
    assert occasions(read(root).table) == occasions(SCANNER.panel.choices)
    assert sorted(path.name for path in root.iterdir()) == ["HMS.tgz", "RMS.tgz"]
    (root / "RMS.tgz").write_bytes((root / "RMS.tgz").read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"RMS\.tgz is truncated"):
        read(root)


def test_the_new_era_needs_no_master_table(root):
    for folder in root.glob("nielsen_extracts/*/Master_Files*"):
        shutil.rmtree(folder)
    table = read(root, years=[2021, 2022]).table
    columns = ["household", "category", "brand", "price"]
    read_back, true = (
        set(
            t.query("chosen == 1 and brand in ['Brand A', 'Private label']")[columns]
            .round(7)
            .itertuples(False)
        )
        for t in (table, SCANNER.panel.choices.query("period > 8"))
    )
    assert true and true <= read_back  # the store that opened late is now tracked too


def test_without_store_data_offers_are_inferred(root, caplog):
    shutil.rmtree(root / RMS)
    assert read(root).table["promo"].any()
    assert "offers are inferred" in caplog.text


@pytest.mark.parametrize(
    "name",
    [f"{HMS}/2020/Annual_Files/purchases_2020.tsv", f"{RMS}/2021/Movement_Files/CEREAL_2021.tsv"],
)
def test_a_truncated_file(root, name):
    content = (root / name).read_bytes()
    (root / name).write_bytes(content[: content.index(b"\n", 2000) + 14])
    line = content[:2000].count(b"\n") + 2
    with pytest.raises(InputError, match=f"(?i){name}.*line:? {line}"):
        read(root)


@pytest.mark.parametrize("folder", [f"{HMS}/2020", f"{RMS}/2020", f"{RMS}/2022"])
def test_a_missing_year(root, folder):
    shutil.rmtree(root / folder)
    with pytest.raises(InputError, match=f"lacks {folder[-4:]}"):
        read(root)


def test_a_year_cut_down_to_its_header(root):
    path = root / HMS / "2020" / "Annual_Files" / "purchases_2020.tsv"
    path.write_bytes(path.read_bytes().splitlines(keepends=True)[0])
    with pytest.raises(InputError, match=r"purchases_2020\.tsv has no rows"):
        read(root)


def test_a_second_copy_of_the_delivery_counts_once(root):
    shutil.copytree(root / "nielsen_extracts", root / "again" / "nielsen_extracts")
    built = read(root)
    assert occasions(built.table) == occasions(SCANNER.panel.choices)
    assert built.dropped["receipt lines", "In a copy of another file"] == len(SCANNER.purchases)


def test_windows_characters_in_product_text(root):
    for path in root.rglob("products.tsv"):
        path.write_bytes(path.read_bytes().replace(b"BOX", b"KID\x92S BOX"))
    assert occasions(read(root).table) == occasions(SCANNER.panel.choices)


def test_a_delivery_as_it_comes_from_2021(root, caplog):
    """With other names and folders, one year still packed, a stray UPC and a row with no store."""
    for year in (2021, 2022):
        folder = root / f"{year}_File_Select_Supercategory_MovementData"
        (root / RMS / str(year) / "Movement_Files").rename(folder)
        (folder / f"COFFEE_{year}.tsv").rename(folder / "COFFEE_AND_TEA.tsv")
        cereal = (folder / f"CEREAL_{year}.tsv").rename(folder / "CEREAL.tsv")
        last = cereal.read_text().splitlines()[-1]
        cereal.write_text(cereal.read_text() + last[last.index("\t") :] + "\n", "utf-16")
    for path in root.rglob("producthierarchy.tsv"):
        text = path.read_text().replace("COFFEE", "COFFEE & TEA")
        described = pd.read_csv(
            path.with_name("productdesc.tsv"), sep="\t", dtype=str, encoding="latin-1"
        )
        stray = described[described["product_module_code"].str.contains(str(MODULES["Cereal"]))]
        stray = stray.head(1).assign(upc="999")
        stray.to_csv(
            path.with_name("productdesc.tsv"), sep="\t", mode="a", index=False, header=False
        )
        row = next(line for line in text.splitlines() if "CEREAL" in line).split("\t")
        path.write_text(text + "\t".join(["999", *row[1:-1], "SNACKS"]) + "\n")
    with tarfile.open(root / "2022.tgz", "w:gz", compresslevel=1) as archive:
        archive.add(folder, folder.name)
    shutil.rmtree(folder)

    built = read(root)
    assert occasions(built.table) == occasions(SCANNER.panel.choices)
    assert built.dropped["store rows", "No store"] == 2 and "'SNACKS'" in caplog.text
    next(root.rglob("COFFEE_AND_TEA.tsv")).unlink()
    with pytest.raises(InputError, match="lacks 2021: it has no file 'COFFEE & TEA'"):
        read(root)


def test_the_panels_and_the_stores_product_tables_are_combined(root):
    for panels in (root / HMS).rglob("productdesc.tsv"):
        header, *rows = panels.read_bytes().splitlines(keepends=True)
        stores = root / RMS / panels.relative_to(root / HMS)
        stores.parent.mkdir(parents=True, exist_ok=True)
        panels.write_bytes(b"".join([header, *rows[::2]]))
        stores.write_bytes(b"".join([header, *rows[1::2]]))
    assert occasions(read(root).table) == occasions(SCANNER.panel.choices)


def test_displays_are_known_in_audited_stores_and_filled_in_elsewhere(root):
    for path in (root / RMS).rglob("Movement_Files/**/*.tsv"):
        rows = pd.read_csv(path, sep="\t", dtype=str)
        audited = rows["store_code_uc"] == rows["store_code_uc"].min()
        rows.loc[audited, ["feature", "display"]] = "0", "1"
        rows.to_csv(path, sep="\t", index=False)
    table = read(root).table
    assert "mailer" not in table and table["display"].eq(1).mean() > 0.8
