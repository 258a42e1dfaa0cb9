"""Parses a formula into products of variables. formulaic expands it, and evaluates nothing."""

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from hdflogit.support.errors import InputError
from hdflogit.support.settings import as_headings
from hdflogit.tables.formulas.expressions import expression, syntax_of

# Each crossing doubles the terms, so a few more would take hours to expand.
LONGEST, MOST_CROSSINGS, HIGHEST_ORDER = 2000, 12, 4


class Variable(NamedTuple):
    name: str  # a column, or else an expression
    is_column: bool = True
    categorical: bool = False  # by C(); a column of text is so anyway
    base: str | float | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.name,) if self.is_column else expression(self.name).columns


class Formula(NamedTuple):
    products: list[tuple[Variable, ...]]
    intercepts: bool = True
    nesting: tuple[tuple[Variable, ...], ...] = ()  # what stands before each /, as in brand / price

    @property
    def columns(self) -> list[str]:
        variables = (variable for product in self.products for variable in product)
        return list(dict.fromkeys(name for variable in variables for name in variable.columns))


def parse_formula(text: str) -> Formula:
    import formulaic  # slow to import, and a stored fit needs none of it

    orders = re.findall(r"\)\s*(?:\*\*|\^)\s*(\d+)", text[:LONGEST])
    crossings = max(part.replace("**", "").count("*") for part in text.split("+"))
    if (
        len(text) > LONGEST
        or crossings > MOST_CROSSINGS
        or max(map(int, orders), default=0) > HIGHEST_ORDER
    ):
        raise InputError("The formula would have too many terms. List those that you need.")
    try:
        parsed: Any = formulaic.Formula(text.strip().removeprefix("~"), _ordering="degree")
    except Exception as error:  # formulaic lets Python's own errors through
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"The formula '{text}' cannot be read ({reason}). Write such as: log(price) + promo"
        ) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The formula '{text}' has several parts. Give only its right-hand side.")
    products = [tuple(map(_variable, term.factors)) for term in parsed if term != "1"]
    tree = formulaic.parser.DefaultFormulaParser().get_ast(text.strip().removeprefix("~"))
    nesting = []
    for symbol, left, right in _operations(tree):
        _require_effect(symbol, left, right)
        if symbol == "/":
            nesting.append(tuple(_variable(factor) for term in left for factor in term.factors))
    return Formula(list(dict.fromkeys(products)), len(products) < len(parsed), tuple(nesting))


def _operations(node: Any) -> Iterator[tuple[str, list[Any], list[Any]]]:
    """Each operator of formulaic's tree, with the terms on its two sides but for the intercept."""
    if not hasattr(node, "operator"):
        return
    for argument in node.args:
        yield from _operations(argument)
    *left, right = ([term for term in side.to_terms() if term != "1"] for side in node.args)
    yield node.operator.symbol, left[0] if left else [], right


def _require_effect(symbol: str, left: list[Any], right: list[Any]) -> None:
    """Outside I(), the operators combine terms and do no arithmetic, so some uses do nothing."""
    if symbol in ("**", "^") and len(left) == 1:
        raise InputError(
            f"In a formula, {left[0]}{symbol}{right[0] if right else 1} is the same as {left[0]}. "
            f"For a power, write I({left[0]}**{right[0] if right else 1})."
        )
    repeated = [term for term in left if term in right]
    if symbol in ("*", ":") and repeated and 1 in (len(left), len(right)):
        raise InputError(
            f"In a formula, {repeated[0]}{symbol}{repeated[0]} is the same as {repeated[0]}. "
            f"For its square, write I({repeated[0]}**2)."
        )
    if symbol == "-" and (absent := [term for term in right if term not in left]):
        raise InputError(
            f"In a formula, a minus removes a term, and '{absent[0]}' is not there to remove. For "
            "a difference or a negative, write such as I(a - b) or I(-b)."
        )


def _variable(factor: Any) -> Variable:
    code = factor.expr
    if factor.eval_method.value == "lookup":
        return Variable("".join(as_headings([code])))
    match syntax_of(code):
        case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)], keywords=[]):
            return Variable(name, categorical=True)
        case ast.Call(
            func=ast.Name(id="C"),
            args=[ast.Name(id=name)],
            keywords=[
                ast.keyword(arg="base", value=ast.Constant(value=str() | int() | float() as base))
            ],
        ):
            return Variable(name, categorical=True, base=base)
    if not expression(code).columns:
        raise InputError(f"In the formula, '{code}' uses no column. Remove it, or write I(2 * x).")
    return Variable(code, is_column=False)
