"""Numbers as people write them: with currency signs, decimal commas and grouped thousands."""

from typing import Literal

import pandas as pd

from hdflogit.formats.distinct import NARROW

Decimal = Literal["point", "comma"]

_WORDS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), "1")
_WORDS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), "0")
_CURRENCY = r"(?:[a-z]{0,2}\$|[¢£¥€₹₩₽₺₪]|usd|eur|gbp|chf|cad|aud|jpy|sek|nok|dkk|pln|kr\.?|zł)"
_SPACES = "[ \u00a0\u202f\u2009'\u2019]"
_EXPONENT = r"(?:e[-+]?\d+)?"
_GRAMMAR = {
    "point": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}",
    "comma": rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}",
}


def bare(text: pd.Series) -> pd.Series:
    """Leaves a sign, digits, marks and any percent sign."""
    text = text.str.translate(NARROW).str.lower().replace(_WORDS)
    text = text.str.replace("[\u2212\u2013]", "-", regex=True)
    text = text.str.replace(rf"^([-+(]?)\s*{_CURRENCY}|{_CURRENCY}(\)?)$", r"\1\2", regex=True)
    text = text.str.replace(rf"(\d){_SPACES}(\d{{3}})", r"\1\2", regex=True)
    text = text.str.replace(rf"(\d){_SPACES}(\d{{3}})", r"\1\2", regex=True)  # every other group
    text = text.str.replace(rf"^([-+(]?){_SPACES}+|{_SPACES}+([%)]?)$", r"\1\2", regex=True)
    return text.str.replace(r"^\((.*)\)$|^([^-]+)-$", r"-\1\2", regex=True)


def parse(text: pd.Series, decimal: Decimal) -> pd.Series:
    """Of `bare` text. NaN where it is no number with that decimal mark."""
    digits = text.str.removesuffix("%")
    digits = digits.where(digits.str.fullmatch(_GRAMMAR[decimal]))
    digits = digits.str.replace("," if decimal == "point" else ".", "").str.replace(",", ".")
    return digits.astype(float) / text.str.endswith("%").map({True: 100, False: 1})


def evidence(text: pd.Series) -> set[Decimal]:
    """The decimal marks that some of the `bare` values cannot be read without."""
    point, comma = parse(text, "point").notna(), parse(text, "comma").notna()
    needed: dict[Decimal, pd.Series] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, cells in needed.items() if cells.any()}
