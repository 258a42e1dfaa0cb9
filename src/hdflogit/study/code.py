"""Hashes the code that a script or a fit runs, without its comments, docstrings and layout.

Snakemake cannot see imports, but it does watch params.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from hdflogit.support.bundle import ROOT
from hdflogit.support.versions import version_of

PACKAGE = Path(__file__).parents[1]
BESIDE = ("*.cpp", "*.h", "*/*.cpp", "*/*.h", "*.j2", "*.js", "*.css")
SAMPLING_PACKAGES = ("hdflogit", "jax", "jaxlib", "numpyro")
DATA_SCRIPTS = ("simulate", "choices", "table")
# A literal comes first, so that slashes within one are not taken for a comment.
_CPP_COMMENT = re.compile(r"""("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])')|//[^\n]*|/\*.*?\*/""", re.S)


def code_hash(*scripts: Path, versions: str = "") -> str:
    sources = {source for script in scripts for source in sources_of(script)}
    meanings = [meaning_of(path) for path in (*scripts, *sorted(sources))]
    return hashlib.sha256(b"".join(meanings) + versions.encode()).hexdigest()[:16]


@cache
def fitting_code(with_demand: bool) -> str:
    """Changes with an upgrade, and with any code that decides a fit's draws."""
    module = PACKAGE / ("demand" if with_demand else "inference") / "fitting.py"
    return code_hash(module, versions=" ".join(map(version_of, SAMPLING_PACKAGES)))


@cache
def data_code() -> str:
    """Changes with any code that turns the raw files into the choice table and the trips."""
    return code_hash(*(ROOT / "scripts" / f"{name}.py" for name in DATA_SCRIPTS))


@cache
def meaning_of(path: Path) -> bytes:
    """A digest of the file that its comments, docstrings and layout leave alone."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        text = ast.unparse(_without_docstrings(_parsed(path)))
    elif path.suffix in (".cpp", ".h"):
        text = " ".join(_CPP_COMMENT.sub(lambda found: found[1] or " ", text).split())
    return hashlib.sha256(text.encode()).digest()


@cache
def _parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes())


def _without_docstrings(module: ast.Module) -> ast.Module:
    for node in _statements(module):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                statement
                for statement in body
                if not (
                    isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
                )
            ]
    return module


def sources_of(script: Path) -> set[Path]:
    """The package's files that the script imports, directly or not, and what lies beside them."""
    found: set[Path] = set()
    waiting = [script]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    folders = {path.parent for path in found}
    return found | {path for f in folders for kind in BESIDE for path in f.glob(kind)}


@cache
def _imports(path: Path) -> set[Path]:
    names = []
    for node in _statements(_parsed(path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    files = set()
    for top, *parts in (name.split(".") for name in names):
        if top == PACKAGE.name:
            stems = [PACKAGE.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
            files |= {f for stem in stems for f in (stem.with_suffix(".py"), stem / "__init__.py")}
    if path.parent.name == "terms":  # a model imports its terms by the names in the catalogue
        files |= set(path.parent.glob("*.py"))
    return {file for file in files if file.is_file()}


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Expressions are most of a file, and hold no import."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)
