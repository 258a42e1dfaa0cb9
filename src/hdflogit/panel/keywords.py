"""A study's settings for receipts, as the flat keywords of a Python call or of a command."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from hdflogit.formats.settings import FileFormat
from hdflogit.panel.rules import CategoryRule, OfferRules, StoreRules
from hdflogit.sources.settings import Source, SourceCategory
from hdflogit.support.bundle import default_config
from hdflogit.support.callers import keyword_of, setting
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, Settings
from hdflogit.tables.settings import Columns, TableLayout

Parsed = TypeVar("Parsed", bound=Settings)
Category = str | Mapping[str, Any]


class Option(NamedTuple):
    """One of a study's settings that receipts take outside a study too."""

    section: str  # of the config; empty at its top level
    name: str
    holder: type[Settings]

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}".removeprefix(".")

    @property
    def annotation(self) -> Any:
        return self.holder.model_fields[self.name].annotation


def _all_but(section: str, holder: type[Settings], *others: str) -> list[Option]:
    return [Option(section, name, holder) for name in holder.model_fields if name not in others]


_SECTIONS = ("categories", "columns", "format", "table")
EVERY_OPTION = (
    *_all_but("", Source, "source", "demand", "years", "brand_column", *_SECTIONS),
    Option("table", "time_unit", TableLayout),
    *(Option("coding", name, Coding) for name in ("traits", "weights")),
    *_all_but("categories", CategoryRule, "name"),
    *_all_but("categories", SourceCategory, "name", "stub_name"),
    *_all_but("offers", OfferRules),
    *_all_but("stores", StoreRules),
    *_all_but("columns", Columns, "occasion", "chosen", "order"),
    *_all_but("format", FileFormat),
)
OPTIONS = {keyword_of(option.key): option for option in EVERY_OPTION}
# A study sets these with its data, so they are easily given to the wrong call.
_OF_THE_FIT = ("period_unit", "holdout", "demand")


def as_config(categories: Iterable[Category], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords as a study's config would hold them, over the default study's rules.

    A keyword for categories holds for each of them that does not say otherwise.
    """
    defaults = default_config()
    config = {name: defaults[name] for name in ("merchandising", "stores", "offers")}
    if of_fit := [name for name in keywords if name in _OF_THE_FIT]:
        raise InputError(f"`{of_fit[0]}` is not for the receipts. Give it to `fit`.")
    _require_known(keywords, OPTIONS, "keyword")
    for keyword, value in keywords.items():
        section, name, _ = option = OPTIONS[keyword]
        is_one_of_many = isinstance(value, str) and option.annotation == tuple[str, ...]
        within = config.setdefault(section, {}) if section else config
        within[name] = [value] if is_one_of_many else value

    shared, each = config.get("categories", {}), dict[str, dict[str, Any]]()
    for category in categories:
        own = dict(category) if isinstance(category, Mapping) else {"name": str(category)}
        _require_known(own, CategoryRule.model_fields | SourceCategory.model_fields, "category key")
        if not (name := str(own.get("name", ""))):
            raise InputError(f"The category {own} has no `name`. Give it one.")
        if each.setdefault(name, shared | own) != shared | own:
            raise InputError(f"Two categories are called '{name}'. Give each a name of its own.")
    if not each:
        raise InputError("No category is named. Name at least one.")
    return config | {"categories": list(each.values())}


def parse(kind: type[Parsed], config: Mapping[str, Any], category: type[Settings]) -> Parsed:
    """That part of the config, with that part of each category. A fault is named by its keyword."""
    values = _part_of(config, kind)
    values["categories"] = [_part_of(own, category) for own in config["categories"]]
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
    key = ".".join([part for part in problem["loc"] if isinstance(part, str)][:2])
    reason = problem["msg"].removeprefix("Value error, ").replace("a valid tuple", "a list")
    raise InputError(f"{setting(key)} is not valid: {reason[0].lower()}{reason[1:]}.")


def _part_of(values: Mapping[str, Any], kind: type[Settings]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in kind.model_fields}


def _require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    """A name from the config is answered with its keyword, and any other with the nearest one."""
    for name in (name for name in names if name not in known):
        renamed = [word for word in [keyword_of(name)] if word in known]
        close = renamed or get_close_matches(name, known, n=1)
        hint = f"Did you mean `{close[0]}`?" if close else f"Choose from: {', '.join(known)}."
        raise InputError(f"There is no {kind} `{name}`. {hint}")
