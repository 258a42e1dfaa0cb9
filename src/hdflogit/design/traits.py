"""Columns that describe a household, as the regressors that shift its coefficients."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_LEVELS
from hdflogit.support.settings import Settings
from hdflogit.tables.columns import is_text


class Trait(Settings):
    name: str
    levels: tuple[str, ...]  # if it is text: the most common first, which is the base
    values: tuple[float | None, ...]  # by household; for text, a level's place
    centres: tuple[float, ...]  # of each regressor, over the fitted households that have a value
    scale: float
    # Traits that the same households lack share one flag for that, which the first of them holds.
    flag: str | None
    missing_share: float

    def of_households(self, table: pd.DataFrame, households: Sequence[str]) -> Self:
        """Coded alike for other households. A table without the column knows it of none."""
        given = table.reindex(columns=["household", self.name])
        values = _codes(by_household(given, self.name, households), self.levels)
        return self.model_copy(update={"values": values})


class Regressors(NamedTuple):
    """Each has mean zero over the fitted households, and is zero where its trait is missing."""

    names: list[str]
    values: np.ndarray  # [household, regressor], each divided by its scale
    scales: np.ndarray
    phrases: list[str]  # each completes 'the coefficient is higher ...'

    @classmethod
    def of(cls, traits: Sequence[Trait], households: int) -> Self:
        names, columns, scales, phrases = [], [np.zeros((households, 0))], [], []
        for trait in traits:
            codes = np.array(trait.values, float)[:, None]
            dummies = [f"{trait.name}[{level}]" for level in trait.levels[1:]] or [trait.name]
            centred = (_dummies(codes, trait.levels) - trait.centres) / trait.scale
            names += dummies
            phrases += [
                f"where {trait.name} is {level} than where it is {trait.levels[0]}"
                for level in trait.levels[1:]
            ] or [f"with each unit of {trait.name}"]
            columns.append(np.where(np.isnan(codes), 0, centred))
            scales += [trait.scale] * len(dummies)
            if trait.flag:
                names.append(trait.flag)
                phrases.append(f"where {trait.name} is not known")
                columns.append(np.isnan(codes) - trait.missing_share)
                scales.append(1.0)
        return cls(names, np.hstack(columns), np.array(scales), phrases)


def coded_traits(
    table: pd.DataFrame, names: Sequence[str], households: Sequence[str]
) -> tuple[Trait, ...]:
    columns = {name: by_household(table, name, households) for name in names}
    traits = []
    for name, column in columns.items():
        counts = column.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        if len(counts) < 2 or (is_text(column) and len(counts) > MOST_LEVELS):
            raise InputError(
                f"The trait '{name}' has {len(counts):,} distinct values. It needs two or more, "
                f"and at most {MOST_LEVELS} if it is text. Group them, or leave it out."
            )
        trait = _trait(column, (counts.index[0], *sorted(counts.index[1:])) * is_text(column))
        alike = [
            other
            for other, other_column in columns.items()
            if other_column.isna().equals(column.isna())
        ]
        if column.hasnans and alike[0] == name:
            flag = {"flag": f"missing({', '.join(alike)})", "missing_share": column.isna().mean()}
            trait = Trait(**dict(trait) | flag)
        traits.append(trait)
    return tuple(traits)


def coded_weights(table: pd.DataFrame, name: str, households: Sequence[str]) -> Trait | None:
    """Equal weights are none."""
    column = by_household(table, name, households)
    sound = pd.to_numeric(column, errors="coerce").between(0, np.inf, inclusive="left")
    if is_text(column) or not sound.all() or not column.any():
        household = sound.idxmin()
        raise InputError(
            f"The weight '{name}' of household '{household}' is {column[household]}. Give every "
            "household a number of zero or more, and some a positive one."
        )
    return _trait(column, ()) if column.nunique() > 1 else None


def by_household(table: pd.DataFrame, name: str, households: Sequence[str]) -> pd.Series:
    """A household may leave the column empty on some or all of its rows."""
    if name not in table:
        raise InputError(f"The table has no column '{name}' to describe its households. Add it.")
    pairs = table[["household", name]].dropna().drop_duplicates()
    if len(twice := pairs[pairs["household"].duplicated(keep=False)]):
        household = twice["household"].iloc[0]
        first, second = twice.loc[twice["household"] == household, name].iloc[:2]
        raise InputError(
            f"The '{name}' of household '{household}' is both {first} and {second}. Give each "
            "household one value."
        )
    return pairs.set_index("household")[name].reindex(list(households))


def _trait(column: pd.Series, levels: tuple[str, ...]) -> Trait:
    values = _codes(column, levels)
    known = np.array([value for value in values if value is not None])[:, None]
    is_flag = bool(levels) or np.isin(known, (0, 1)).all()
    return Trait(
        flag=None,
        missing_share=0.0,
        name=str(column.name),
        levels=levels,
        values=values,
        centres=tuple(_dummies(known, levels).mean(axis=0)),
        scale=1.0 if is_flag else known.std(),
    )


def _codes(column: pd.Series, levels: Sequence[str]) -> tuple[float | None, ...]:
    if levels:
        numbers = column.map({level: place for place, level in enumerate(levels)})
    else:
        numbers = pd.to_numeric(column, errors="coerce").replace([-np.inf, np.inf], np.nan)
    if len(unknown := column[numbers.isna() & column.notna()]):
        wanted = f"one of {', '.join(levels)}" if levels else "a number"
        raise InputError(
            f"The '{column.name}' of household '{unknown.index[0]}' is '{unknown.iloc[0]}'. Give "
            f"{wanted}, or leave it empty."
        )
    return tuple(None if np.isnan(value) else value for value in numbers.astype(float).tolist())


def _dummies(codes: np.ndarray, levels: Sequence[str]) -> np.ndarray:
    return 1.0 * (codes == np.arange(1, len(levels))) if levels else codes
