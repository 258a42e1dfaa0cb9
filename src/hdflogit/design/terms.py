"""The terms of utility, where a formula or a text attribute makes them of the covariates."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_LEVELS
from hdflogit.support.settings import Settings
from hdflogit.tables.columns import BRAND_NAME, NO_PURCHASE
from hdflogit.tables.formulas.expressions import Columns, expression
from hdflogit.tables.formulas.parsing import Formula, Variable

BRAND = "brand"
Levels = Mapping[str, Sequence[str]]  # by column of text; a level is coded by its place
_IMAGINARY = 1e-30


class Factor(Settings):
    source: str  # a column, or an expression of columns
    is_expression: bool = False
    equals: float | None  # for the dummy of a level, that level's code
    # By brand. With these, the factor is the logarithm of the column over its usual value.
    usual: tuple[float, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        if self.usual:
            return self.source, BRAND
        return expression(self.source).columns if self.is_expression else (self.source,)

    def of(self, columns: Columns) -> Any:
        if self.is_expression:
            return expression(self.source).evaluate(columns)
        values = columns[self.source]
        if self.usual:
            return np.log(values / np.take(self.usual, np.asarray(columns[BRAND]).astype(int)))
        return values if self.equals is None else values.real == self.equals


class Term(Settings):
    name: str
    factors: tuple[Factor, ...]

    @classmethod
    def plain(cls, column: str) -> "Term":
        return cls(name=column, factors=(Factor(source=column, equals=None),))

    @property
    def columns(self) -> set[str]:
        return {name for factor in self.factors for name in factor.columns}

    def of(self, columns: Columns) -> Any:
        """Not finite where the formula is undefined."""
        value: Any = 1.0
        with np.errstate(all="ignore"):
            for factor in self.factors:
                value = value * factor.of(columns)
        return value

    def jumps_in(self, covariate: str) -> bool:
        """Whether it has a level or a threshold of the covariate, which no derivative shows."""
        return any(
            covariate in expression(factor.source).compared
            if factor.is_expression
            else factor.source == covariate and factor.equals is not None
            for factor in self.factors
        )

    def slope(self, columns: Columns, covariate: str) -> Any:
        """Its derivative, by a complex step, which is exact and is not upset by a threshold."""
        nudged = {**columns, covariate: columns[covariate] + _IMAGINARY * 1j}
        return np.imag(self.of(nudged)) / _IMAGINARY


def coded(rows: pd.DataFrame, names: Sequence[str], levels: Levels) -> np.ndarray:
    """[row, covariate]"""
    codes = {n: pd.Index(levels[n]).get_indexer(rows[n]) for n in names if n in levels}
    return rows[list(names)].assign(**codes).to_numpy(float)


def term_values(
    terms: Sequence[Term], rows: pd.DataFrame, levels: Levels, brands: Sequence[str]
) -> pd.DataFrame:
    """For rows of one category's real brands."""
    names = sorted({name for term in terms for name in term.columns})
    columns = dict(zip(names, coded(rows, names, {**levels, BRAND: brands}).T, strict=True))
    values = pd.DataFrame({term.name: term.of(columns) for term in terms}, rows.index, dtype=float)
    for term in terms:
        if len(bad := rows[~(values[term.name].abs() < np.finfo("f4").max)]):
            row = bad.iloc[0]
            cells = ", ".join(f"{name} is {row[name]}" for name in sorted(term.columns - {BRAND}))
            raise InputError(
                f"The term '{term.name}' is not a finite number for '{row['brand']}' in occasion "
                f"'{row['occasion']}' of household '{row['household']}', where {cells}. "
                f"{len(bad):,} rows have this fault. Correct them, or change the formula."
            )
    return values


def in_columns_of(formula: Formula, covariates: Collection[str]) -> Formula:
    """Where the brand is an attribute, that is what a formula means by `brand`."""
    products = [
        tuple(
            variable._replace(name=BRAND_NAME)
            if variable.name == BRAND and BRAND_NAME in covariates
            else variable
            for variable in variables
        )
        for variables in formula.products
    ]
    renamed = formula._replace(products=products)
    if unknown := [name for name in renamed.columns if name not in (*covariates, BRAND)]:
        raise InputError(
            f"The formula uses '{unknown[0]}', which is not a covariate. Choose from: "
            f"{', '.join([*covariates, BRAND])}."
        )
    return renamed


def expanded(
    formula: Formula, training: pd.DataFrame, levels: Levels, brands: Sequence[str]
) -> Iterator[Term]:
    """One category's terms. A base level is left out where earlier terms already span it."""
    levels = {**levels, BRAND: brands}
    for outer in formula.nesting:
        if not any(variable.categorical or variable.name in levels for variable in outer):
            raise InputError(
                f"In a formula, {outer[0].name} / b means {outer[0].name} + {outer[0].name}:b. "
                f"Write that or, for a ratio, I({outer[0].name} / b)."
            )
    spanned = [(frozenset[str](), frozenset([BRAND] * formula.intercepts))]
    for variables in formula.products:
        for variable in variables:
            if text := [
                name for name in variable.columns if name in levels and not variable.is_column
            ]:
                raise InputError(
                    f"In the formula, '{variable.name}' computes with '{text[0]}', which is text. "
                    f"Write an interaction instead, such as price:{text[0]}."
                )
        kinds = frozenset(
            variable.name
            for variable in variables
            if variable.categorical or variable.name in levels
        )
        numbers = frozenset(variable.name for variable in variables) - kinds
        choices, all_kept = [], bool(kinds)
        for variable in variables:
            if variable.name not in kinds:
                choices.append(
                    [
                        (
                            variable.name,
                            Factor(
                                source=variable.name,
                                equals=None,
                                is_expression=not variable.is_column,
                            ),
                        )
                    ]
                )
                continue
            dummies = _dummies(variable, training, levels)
            has_base = any(numbers == n and kinds - {variable.name} <= k for n, k in spanned)
            choices.append(dummies[has_base:])
            all_kept &= not has_base
        # Then the dummies sum to the numbers' product, which an earlier term may be.
        skipped = all_kept and any(numbers == n for n, _ in spanned)
        spanned.append((numbers, kinds))
        if [variable.name for variable in variables] == [BRAND] and formula.intercepts:
            continue
        for parts in list(product(*choices))[skipped:]:
            names, factors = zip(*parts, strict=True)
            yield Term(name=":".join(names), factors=factors)


def _dummies(
    variable: Variable, training: pd.DataFrame, levels: Levels
) -> list[tuple[str, Factor]]:
    """Of the levels that training offers, the base first."""
    name, seen = variable.name, set(training[variable.name].unique()) - {NO_PURCHASE}
    if name in levels:
        codes = {level: float(code) for code, level in enumerate(levels[name]) if level in seen}
    else:
        codes = {f"{value:.12g}": float(value) for value in sorted(seen)}
    if len(codes) > MOST_LEVELS and name != BRAND:
        raise InputError(
            f"'{name}' has {len(codes):,} levels, and the limit is {MOST_LEVELS}. Group them, or "
            "leave the column out: list the others with --covariates."
        )
    given = variable.base
    base = given if given is None or isinstance(given, str) else f"{given:.12g}"
    if base is not None and base not in codes:
        raise InputError(f"'{name}' has no level '{base}'. Choose from: {', '.join(codes)}.")
    return [
        (f"{name}[{level}]", Factor(source=name, equals=codes[level]))
        for level in sorted(codes, key=lambda level: level != base)
    ]
