"""Turn a retailer's receipts into a table of trips, which `hdflogit fit` takes as it is."""

import csv
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml

from hdflogit.cli.prepare import delimiter, refuse_to_replace, require_table_suffix
from hdflogit.panel.keywords import OPTIONS, Option
from hdflogit.sources.settings import PATHS
from hdflogit.support.bundle import descriptions
from hdflogit.support.callers import flag_of

# By section of the config, the title of its flags and the heading of its descriptions.
GROUPS = {
    "": ("reading", "Study"),
    "table": ("reading", "TableLayout"),
    "coding": ("what to take from the table of households", "Coding"),
    "categories": ("every category that does not say otherwise", "StudyCategory"),
    "offers": ("offers, which by default follow the default study", "OfferRules"),
    "stores": ("stores, which by default follow the default study", "StoreRules"),
    "columns": ("columns, where their names do not tell", "Columns"),
    "format": ("format, where the files do not tell", "FileFormat"),
}
POSITIONAL = {
    "receipts": "all of the receipt lines, whatever their category",
    "products": "the table of products",
}


def add_arguments(parser: ArgumentParser) -> None:
    for name, text in POSITIONAL.items():
        parser.add_argument(name, metavar=name.upper(), help=text)
    parser.add_argument(
        "categories",
        nargs="+",
        type=lambda text: mapping(text) if text.startswith("{") else text,
        metavar="CATEGORY",
        help="a category of the products, or one as in a config: '{name: Tea, price: volume}'",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help=".csv or .parquet; its records go beside it, such as NAME.reconciliation.csv",
    )
    meanings = descriptions()
    groups = {title: parser.add_argument_group(title) for title in dict(GROUPS.values())}
    for keyword, option in OPTIONS.items():
        if keyword not in POSITIONAL:
            title, heading = GROUPS[option.section]
            text = meanings[heading][option.name].replace("%", "%%")
            groups[title].add_argument(
                flag_of(keyword), default=SUPPRESS, help=text, **_form_of(option)
            )


def _form_of(option: Option) -> dict[str, Any]:
    """How argparse takes the option's value. The settings then convert and check it."""
    kinds = (option.annotation, *get_args(option.annotation))
    if bool in kinds:
        return {"action": BooleanOptionalAction}
    if choices := [get_args(kind) for kind in kinds if get_origin(kind) is Literal]:
        return {"choices": choices[0]}
    if get_origin(option.annotation) is dict:
        return {"type": mapping, "metavar": "'{NAME: [A, B]}'"}
    if tuple[str, ...] in kinds:
        return {"type": lambda text: next(csv.reader([text]), []), "metavar": "A,B"}
    if option.name == "delimiter":
        return {"type": delimiter, "metavar": "CHAR"}
    return {"metavar": "FILE" if option.name in PATHS else "NAME" if str in kinds else "N"}


def mapping(text: str) -> Any:
    try:
        return yaml.load(text, yaml.BaseLoader)  # which leaves a brand such as NO or 007 as text
    except yaml.YAMLError:
        raise ArgumentTypeError(f"write {text} as in a config, with its brackets closed") from None


def run(arguments: Namespace) -> None:
    from hdflogit.panel.account import left_out, understood
    from hdflogit.panel.trip_table import read_trips, records_of
    from hdflogit.support.files import write_table

    keywords = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    require_table_suffix(out := arguments.out)
    for name, value in keywords.items():
        if OPTIONS[name].key in PATHS:
            refuse_to_replace(Path(value).expanduser(), [out])
    out.parent.mkdir(parents=True, exist_ok=True)
    table, panel = read_trips(arguments.categories, keywords, out.parent)
    print(*understood(panel, table), f"  rows dropped: {left_out(panel) or 'none'}", sep="\n")
    for notice in panel.notices:
        print(notice)
    write_table(table, out)
    records = {out.with_suffix(f".{name}.csv"): rows for name, rows in records_of(panel).items()}
    for path, rows in records.items():
        write_table(rows, path)
    print(f"Wrote {len(table):,} rows to {out}, and beside it {', '.join(p.name for p in records)}")
