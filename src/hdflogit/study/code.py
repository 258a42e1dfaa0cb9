"""Hashes the code that a script runs. Snakemake cannot see imports, but it does watch params."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
BESIDE = ("*.cpp", "*.h", "*/*.cpp", "*/*.h", "*.j2", "*.js", "*.css")


def code_hash(script: Path) -> str:
    digest = hashlib.sha256(script.read_bytes())
    for path in sorted(sources_of(script)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def job_hash(script: Path, data: Path, settings: str) -> str:
    """Names a checkpoint, so that only the same code, data and settings resume from it."""
    with data.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update((code_hash(script) + settings).encode())
    return digest.hexdigest()[:16]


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
    for node in _statements(ast.parse(path.read_bytes())):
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
