"""What a scenario changes, as users write it."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
import yaml

from hdflogit.decisions.scope import one_or_many
from hdflogit.design.design import Design
from hdflogit.design.terms import Levels
from hdflogit.support.errors import InputError
from hdflogit.support.settings import as_headings
from hdflogit.tables.columns import BRAND_NAME, as_named_in

DELIST, CATEGORY, DRIVERS = "delist", "category", "drivers"
ByName: TypeAlias = Mapping[Any, Any] | pd.Series
_WORDS = {"on": 1, "true": 1, "yes": 1, "off": 0, "false": 0, "no": 0}


class Amount(NamedTuple):
    """The new value is factor * old + shift."""

    factor: float
    shift: float

    @classmethod
    def parse(cls, given: object, what: str) -> Self:
        """Text with a sign is a change: '+10%' or '-0.25'. Anything else is the new value."""
        text = str(given).strip().lower()
        number = re.fullmatch(r"([+-]?)((?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) ?(%?)", text)
        if text in _WORDS:
            return cls(0, _WORDS[text])
        if not number or (number[3] and not number[1]) or math.isinf(float(number[2])):
            raise InputError(
                f"{what} cannot be '{given}'. Write a change with its sign, such as +10% or "
                "-0.25, or else the new value, such as 2.49."
            )
        value = float(number[1] + number[2])
        if number[3]:
            return cls(1 + value / 100, 0)
        return cls(int(bool(number[1]) and isinstance(given, str)), value)

    @classmethod
    def level(cls, given: object, levels: Sequence[str], what: str) -> Self:
        """Of a text attribute."""
        alike = [
            spelling for spelling in levels if as_headings([spelling]) == as_headings([str(given)])
        ]
        if str(given) not in levels and len(alike) != 1:
            raise InputError(f"{what} cannot be '{given}'. Choose from: {', '.join(levels)}.")
        return cls(0, levels.index(str(given) if str(given) in levels else alike[0]))

    def of(self, old: Any) -> Any:
        return self.factor * old + self.shift


class Scenario(NamedTuple):
    name: str
    amounts: dict[tuple[str, str], Amount]  # by covariate and brand
    delisted: tuple[str, ...] = ()
    category: str | None = None
    series: Mapping[str, Amount] = MappingProxyType({})  # by driver

    @classmethod
    def parse(
        cls,
        name: str,
        changes: object,
        covariates: Levels = MappingProxyType({}),
        drivers: Collection[str] = (),
    ) -> Self:
        """From {price: {BRAND: +10%}, delist: [BRAND], category: NAME}; any covariate is a key.

        `covariates` is as `covariates_of` gives it. One of the `drivers` takes a single amount,
        under its own name or, whatever that is, as in {drivers: {NAME: +2}}.
        """
        if not isinstance(changes, Mapping):
            raise _malformed(name)
        changes = dict(changes)
        refuse_ambiguous({key: changes.get(key) for key in (DELIST, CATEGORY)}, changes, drivers)
        category, delisted = changes.pop(CATEGORY, None), changes.pop(DELIST, None)
        of_drivers: list[tuple[object, object]] = []
        if DRIVERS not in covariates and is_by_name(changes.get(DRIVERS)):
            of_drivers += by_name(changes.pop(DRIVERS), DRIVERS).items()
        amounts, series = {}, {}
        for covariate, by_brand in changes.items():
            if not is_by_name(by_brand):
                of_drivers.append((covariate, by_brand))
                continue
            for brand, given in by_name(by_brand, covariate).items():
                what = f"In scenario '{name}', the {covariate} of '{brand}'"
                known = covariates.get(column := covariate_called(str(covariate), covariates))
                amount = Amount.level(given, known, what) if known else Amount.parse(given, what)
                amounts[column, brand] = amount
        for key, given in of_drivers:
            if (driver := "".join(as_headings([str(key)]))) not in drivers:
                raise _malformed(name, drivers)
            if driver in series:
                raise InputError(f"Scenario '{name}' changes '{driver}' twice. Keep one.")
            series[driver] = Amount.parse(given, f"In scenario '{name}', '{driver}'")
        if isinstance(delisted, Mapping):
            raise _malformed(name)
        brands = () if delisted is None else map(str, one_or_many(delisted))
        return cls(name, amounts, tuple(filter(None, brands)), category, series)

    @property
    def brands(self) -> list[str]:
        return [*(brand for _, brand in self.amounts), *self.delisted]


def refuse_ambiguous(
    keywords: Mapping[str, object], changes: Mapping[str, object], drivers: Collection[str]
) -> None:
    """A keyword that is a driver's name too could mean either, unless `drivers` are listed."""
    if is_by_name(changes.get(DRIVERS)):
        return
    for name, value in keywords.items():
        if name in drivers and value is not False and _is_amount(value):
            raise InputError(
                f"'{name}' is both a keyword and one of this fit's drivers. For the driver, write "
                f"{DRIVERS}={{'{name}': {value!r}}}. For the keyword, add {DRIVERS}={{}}."
            )


def _is_amount(given: object) -> bool:
    try:
        Amount.parse(given, "")
    except InputError:
        return False
    return True


def is_by_name(given: object) -> TypeGuard[ByName]:
    return isinstance(given, Mapping | pd.Series)


def by_name(given: object, what: str, example: str = "{BRAND: 1.80}") -> dict[str, Any]:
    """From a mapping or a Series, whose keys become text as all ids are. None has no entries."""
    if given is None:
        return {}
    if not is_by_name(given):
        raise InputError(
            f"{what} must be a dict or a Series with a value for each name, such as {example}, "
            f"and not {type(given).__name__}."
        )
    found: dict[str, Any] = {}
    for key, value in given.items():
        if str(key) in found:
            raise InputError(f"{what} names '{key}' twice. Keep one.")
        found[str(key)] = value
    return found


def parse_costs(given: ByName | None) -> dict[str, float]:
    costs = by_name(given, "costs")
    for brand, cost in costs.items():
        if not 0 <= pd.to_numeric(str(cost), errors="coerce") < np.inf:
            raise InputError(
                f"The cost of '{brand}' cannot be '{cost}'. Give an amount of zero or more, in the "
                "unit of its price."
            )
    return {brand: float(str(cost)) for brand, cost in costs.items()}


def covariates_of(design: Design) -> Levels:
    """By covariate, its levels if it is text, and otherwise none."""
    return {name: design.levels.get(name, ()) for name in design.covariates}


def covariate_called(name: str, covariates: Collection[str]) -> str:
    """As the fit spells it: in lower case, and by its own name for the promotion or the brand."""
    heading = "".join(as_headings([name]))
    meant = BRAND_NAME if heading == "brand" else as_named_in(heading, covariates)
    return meant if meant in covariates and name not in covariates else name


def _malformed(name: str, drivers: Collection[str] = ()) -> InputError:
    return InputError(
        f"Scenario '{name}' is malformed. Write its changes like this: "
        "{price: {BRAND: +10%}, promo: {BRAND: 1}, delist: [BRAND]}"
        + (f". These drivers take one amount, such as +2: {', '.join(drivers)}" if drivers else "")
    )


class _TextLoader(yaml.BaseLoader):
    """Keeps every value as text, since the sign of +0.25 and the zeros of 007 matter."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = []
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is repeated", key.start_mark)
            seen.append(key.value)
        return super().construct_mapping(node, deep)


def read_scenarios(
    source: str | Path | Mapping[str, Any],
    covariates: Levels = MappingProxyType({}),
    drivers: Collection[str] = (),
) -> list[Scenario]:
    """From a mapping of names to changes, or a YAML file of one."""
    if isinstance(source, Mapping):
        return [
            Scenario.parse(str(name), changes, covariates, drivers)
            for name, changes in source.items()
        ]
    if not isinstance(source, str | Path):
        raise InputError(
            "Several scenarios go in a dict of names to changes, or in a YAML file of one, and "
            f"not in a {type(source).__name__}. Write such as "
            "{'dearer': {'price': {BRAND: '+10%'}}}."
        )
    if not Path(source).exists():
        raise InputError(f"There is no file {source}. Check the path of the scenarios.")
    try:
        with Path(source).open("rb") as file:
            named = yaml.load(file, _TextLoader)
        if not named or not isinstance(named, dict):
            raise InputError("It names no scenario. Write such as: dearer: {price: {BRAND: +10%}}")
        return read_scenarios(named, covariates, drivers)
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML. Correct it:\n{error}") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply. Remove the extra brackets.") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
