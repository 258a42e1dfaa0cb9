"""NielsenIQ's products: one master table up to 2020, and three tables a year from 2021."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.scan import ANYTHING, INTEGER, Kind, literal
from hdflogit.sources.nielsen.delivery import FIRST_NEW_YEAR, Delivery, File
from hdflogit.sources.products import classify
from hdflogit.sources.reading import PRODUCTS, Reading
from hdflogit.sources.settings import SourceCategory
from hdflogit.support.errors import InputError
from hdflogit.support.settings import PRIVATE_LABEL

STEMS = ("products", "productdesc", "producthierarchy", "productattributes")
_PRIVATE = r"CTL BR.*|MASKED"
# Of a category's UPCs. A super-category with fewer holds strays, and few users order its file.
NEEDED_SHARE = 0.1
_HMS = ("brand_descr_hms", "multi_hms", "size1_amount_hms", "size1_unit_hms")
_HMS_SIZE_DIVISOR = 1000  # three implied decimals


class Movement(NamedTuple):
    name: str
    stem: str  # a pattern
    needed: bool


def _any_spelling(name: str) -> str:
    words = [word for word in re.findall(r"[a-z0-9]+", name.lower()) if word != "and"]
    return "[^a-z0-9]+(?:and[^a-z0-9]+)?".join(words)


class Catalogue:
    def __init__(
        self,
        delivery: Delivery,
        found: Sequence[File],
        years: Sequence[int],
        categories: Sequence[SourceCategory],
        reading: Reading,
    ) -> None:
        self._delivery, self._found, self._reading = delivery, found, reading
        self._modules = {module for category in categories for module in category.product_types}
        self._master = self._read_master(required=years[0] < FIRST_NEW_YEAR)
        eras = {max(year, FIRST_NEW_YEAR - 1) for year in years}
        listed = {year: self._read_list(year) for year in sorted(eras) if year >= FIRST_NEW_YEAR}
        bought = {year: self._read_bought(year, table) for year, table in listed.items()}
        tables = {
            era: self._describe(era, listed[era], bought) if era in listed else self._master
            for era in eras
        }
        for era, table in tables.items():
            label = table["label"].mask(table["label"].str.fullmatch(_PRIVATE), PRIVATE_LABEL)
            where = f"the product table of {delivery.root} for {min(era, years[-1])}"
            tables[era] = classify(table.assign(label=label), categories, where, every_type=False)
        # Ounces and counts cannot be compared, so only a category's usual unit gives a volume.
        sized = pd.concat(table.dropna(subset=["category", "unit"]) for table in tables.values())
        usual = sized.groupby("category")["unit"].agg(lambda units: units.mode()[0]).to_dict()
        self._tables = {
            era: table.assign(
                volume=table["size"].where(
                    (table["unit"] == table["category"].map(usual)) & (table["size"] > 0)
                )
            )[["product", "version", "product_type", "category", "brand", "volume"]]
            for era, table in tables.items()
        }

    def products(self, year: int) -> pd.DataFrame:
        """From 2021 there are no versions, and `version` is 0."""
        return self._tables[max(year, FIRST_NEW_YEAR - 1)]

    def movement(self, year: int) -> list[Movement]:
        """The year's movement files: named by module, or by super-category."""
        wanted = self.products(year).dropna(subset="category")
        if year < FIRST_NEW_YEAR:
            return [Movement(code, code, True) for code in sorted(wanted["product_type"].unique())]
        hierarchy = self._select("producthierarchy", year, ["super_category"], wanted)
        by_category = wanted.join(hierarchy, on="product").groupby("category")["super_category"]
        shares = by_category.value_counts(normalize=True).groupby("super_category").max()
        return [Movement(n, _any_spelling(n), share >= NEEDED_SHARE) for n, share in shares.items()]

    def _read_master(self, required: bool) -> pd.DataFrame:
        files = [file for file in self._found if file.stem == "products"]
        if required and not files:
            raise InputError(f"{self._delivery.root} has no products.tsv. Add the Master_Files.")
        columns = ["product", "version", "product_type", "label", "size", "unit"]
        texts = ["product_module_code", "brand_descr", "multi", "size1_amount", "size1_units"]
        # Text is kept for the study's modules alone; the other UPCs need only be known.
        ours = f"ltrim(product_module_code, '0') IN ({', '.join(map(literal, self._modules))})"
        select = f"""upc AS product, upc_ver_uc AS version,
            ltrim(product_module_code, '0') AS product_type, if({ours}, brand_descr, NULL) AS label,
            {_size("multi", "size1_amount")} AS size, if({ours}, size1_units, NULL) AS unit"""
        fields = {"upc": INTEGER, "upc_ver_uc": INTEGER, **dict.fromkeys(texts, ANYTHING)}
        tables = [self._query(file, fields, select) for file in files]
        table = (
            pd.concat(tables)
            if tables
            else pd.DataFrame(columns=columns).astype({"product": "int64"})
        )
        return self._distinct(
            table.astype({"label": str, "unit": str, "size": float}), ["product", "version"]
        )

    def _read_list(self, year: int) -> pd.DataFrame:
        select = "upc AS product, 0 AS version, ltrim(product_module_code, '0') AS product_type"
        fields = {"upc": INTEGER, "product_module_code": ANYTHING}
        tables = [self._query(file, fields, select) for file in self._files("productdesc", year)]
        return self._distinct(pd.concat(tables), ["product"])

    def _read_bought(self, year: int, listed: pd.DataFrame) -> pd.DataFrame:
        """The old brand names and sizes, which survive in the purchases."""
        wanted = listed[listed["product_type"].isin(self._modules)]
        bought = self._select("purchase", year, _HMS, wanted)
        multi, amount = (pd.to_numeric(bought[name], errors="coerce") for name in _HMS[1:3])
        size = multi.fillna(1).clip(lower=1) * amount / _HMS_SIZE_DIVISOR
        return pd.DataFrame({"label": bought[_HMS[0]], "size": size, "unit": bought[_HMS[3]]})

    def _describe(
        self, year: int, listed: pd.DataFrame, bought: dict[int, pd.DataFrame]
    ) -> pd.DataFrame:
        """From the nearest year's purchases, else the master table, else the new brand name."""
        wanted = listed[listed["product_type"].isin(self._modules)]
        details, *others = (bought[y] for y in sorted(bought, key=lambda y: abs(y - year)))
        latest = self._master.sort_values("version").drop_duplicates("product", keep="last")
        for other in (*others, latest.set_index("product")):
            details = details.combine_first(other.reindex(wanted["product"])[list(details)])
        new = self._select("productattributes", year, ["brand"], wanted)["brand"]
        details["label"] = details["label"].fillna(new)
        return listed.join(details.astype({"label": str, "unit": str}), on="product")

    def _files(self, stem: str, year: int) -> list[File]:
        """The panel and the store data each bring their own, and either may lack some UPCs."""
        found = [file for file in self._found if (file.stem, file.year) == (stem, year)]
        return found or self._delivery.of_year(self._found, stem, year)

    def _select(
        self, stem: str, year: int, columns: Sequence[str], wanted: pd.DataFrame
    ) -> pd.DataFrame:
        """These columns, indexed by the wanted UPCs that the files have."""
        self._reading.db.register("wanted", wanted[["product"]])
        select = ", ".join(["upc AS product", *(f"max({name}) AS {name}" for name in columns)])
        fields = {"upc": INTEGER, **dict.fromkeys(columns, ANYTHING)}
        rest = "WHERE upc IN (FROM wanted) GROUP BY upc"
        tables = [self._query(file, fields, select, rest) for file in self._files(stem, year)]
        return pd.concat(tables).groupby("product").first().astype(str)

    def _query(
        self, file: File, fields: dict[str, Kind], select: str, rest: str = ""
    ) -> pd.DataFrame:
        scan = file.scan(self._reading.scratch)
        with self._reading.tracing(scan, fields):
            table = self._reading.db.sql(f"SELECT {select} FROM {scan.typed(fields)} {rest}").df()
        self._reading.note(file.name, PRODUCTS, None if rest else len(table))
        return table

    def _distinct(self, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        repeated, ledger = table.duplicated(keys), self._reading.ledgers[PRODUCTS]
        ledger.count(int(repeated.sum()), dropped_as="UPC listed again; its first row is used")
        ledger.count(int((~repeated).sum()))
        return table[~repeated].reset_index(drop=True)


def _size(multi: str, amount: str) -> str:
    return f"greatest(try_cast({multi} AS DOUBLE), 1) * try_cast({amount} AS DOUBLE)"
