"""Words a setting as the present caller writes it, so that a remedy can be followed as given."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Caller = Literal["config", "python", "command"]

# The keys whose keyword is not simply their last part. A flag is its keyword, with hyphens.
KEYWORDS = {
    "path": "receipts",
    "products_path": "products",
    "prices_path": "store_prices",
    "merchandising_path": "promoted_products",
    "households_path": "households",
    "categories.price": "pricing",
    "offers.weights": "pack_weights",
}

# On the command line these come first, and have no flags.
_POSITIONAL = {"receipts": "RECEIPTS", "products": "PRODUCTS", "categories": "CATEGORY"}

_CALLER: ContextVar[Caller] = ContextVar("caller", default="config")


@contextmanager
def called_from(caller: Caller) -> Iterator[None]:
    """Within this block, `setting` speaks to that caller. Outside any, it speaks to a study."""
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)


def keyword_of(key: str) -> str:
    """The keyword that stands for a study's dotted key in Python."""
    return KEYWORDS.get(key, key.rpartition(".")[2])


def flag_of(keyword: str) -> str:
    """The command line's flag for a keyword."""
    return "--" + keyword.replace("_", "-")


def setting(key: str, value: object = ...) -> str:
    """A study's dotted key, with a value if one is given, in words that follow a verb like "Set".

    For "table.time_unit" and "day", a study reads "`table.time_unit: day` in the config", a Python
    call reads '`time_unit="day"`', and the command line reads "`--time-unit day`".
    """
    keyword = keyword_of(key)
    match _CALLER.get():
        case "python":
            return f"`{keyword}={'' if value is ... else _in_python(value)}`"
        case "command":
            return f"`{_on_command_line(keyword, value)}`"
        case "config":
            return f"`{key}{'' if value is ... else f': {_in_yaml(value)}'}` in the config"


def _in_python(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else repr(value)


def _in_yaml(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _on_command_line(keyword: str, value: object) -> str:
    if keyword in _POSITIONAL:
        return _POSITIONAL[keyword]
    if value is ... or value is True:
        return flag_of(keyword)
    if value is False:
        return flag_of(f"no_{keyword}")
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"{flag_of(keyword)} {shlex.quote(text)}"
