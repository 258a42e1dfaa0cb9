"""The arithmetic within a formula, such as log(price / size). Nothing is ever run as code."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hdflogit.support.errors import InputError
from hdflogit.support.settings import as_headings

Columns = Mapping[str, Any]

# All of these carry a tiny imaginary part through, which is how derivatives are taken.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "I": (1, operator.pos),
    "log": (1, np.log),
    "log1p": (1, np.log1p),
    "exp": (1, np.exp),
    "sqrt": (1, np.sqrt),
    "abs": (1, lambda x: x * np.sign(x.real)),
    "min": (2, lambda a, b: np.where(a.real <= b.real, a, b)),
    "max": (2, lambda a, b: np.where(a.real >= b.real, a, b)),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_QUOTED = "_quoted_"


class Expression(NamedTuple):
    columns: tuple[str, ...]
    evaluate: Callable[[Columns], Any]
    compared: frozenset[str]  # the columns within a comparison, at whose threshold it jumps


def syntax_of(code: str) -> ast.expr:
    """A name in backticks comes out as a plain one. Every name is spelt as a heading."""
    quoted = re.findall("`([^`]*)`", code)
    numbers = iter(range(len(quoted)))
    try:
        tree = ast.parse(
            re.sub("`[^`]*`", lambda _: f"{_QUOTED}{next(numbers)}", code), mode="eval"
        )
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _refusal(code) from None
    names = {f"{_QUOTED}{number}": name for number, name in enumerate(quoted)}
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node not in called:
            node.id = "".join(as_headings([names.get(node.id, node.id)]))
    return tree.body


@lru_cache(maxsize=256)
def expression(code: str) -> Expression:
    columns: list[str] = []

    def applied(function: Callable[..., Any], *nodes: ast.expr) -> Callable[[Columns], Any]:
        parts = list(map(built, nodes))
        return lambda values: function(*(part(values) for part in parts))

    def built(node: ast.expr) -> Callable[[Columns], Any]:
        match node:
            case ast.Name(id=name):
                columns.append(name)
                return lambda values: values[name]
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return lambda _: np.float64(number)
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return applied(_OPERATORS[type(op)], node.operand)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return applied(_OPERATORS[type(op)], node.left, node.right)
            case ast.Compare(ops=[op], comparators=[right]) if type(op) in _COMPARISONS:
                compare = _COMPARISONS[type(op)]
                return applied(lambda a, b: 1.0 * compare(a.real, b.real), node.left, right)
            case ast.Call(
                func=ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name),
                keywords=[],
            ) if name in _FUNCTIONS and len(node.args) == _FUNCTIONS[name][0]:
                return applied(_FUNCTIONS[name][1], *node.args)
        raise _refusal(code)

    evaluate = built(tree := syntax_of(code))
    comparisons = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
    compared = {
        operand.id
        for node in comparisons
        for operand in ast.walk(node)
        if isinstance(operand, ast.Name)
    }
    return Expression(tuple(dict.fromkeys(columns)), evaluate, frozenset(compared) & {*columns})


def _refusal(code: str) -> InputError:
    return InputError(
        f"A formula cannot hold '{code}'. Use columns, numbers, + - * / **, one comparison, "
        f"C(column), and the functions {', '.join(_FUNCTIONS)}."
    )
