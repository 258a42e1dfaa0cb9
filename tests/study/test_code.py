import ast
from graphlib import TopologicalSorter

import pytest
from builders import ROOT

from hdflogit.study.code import PACKAGE, meaning_of, sources_of

LAYERS = [
    *(
        "support",
        "formats",
        "tables",
        "sources",
        "panel",
        "design",
        "native",
        "models",
        "inference",
    ),
    *("prediction", "demand", "analysis", "decisions", "report"),
]
INTERFACE = ["api.py", "fitted.py", "plotting.py", "purchases.py", "questions.py"]
# These use the layers, and no layer uses them.
ABOVE = ["simulate", "study", "cli", *INTERFACE]


def imported(path):
    return {source.relative_to(PACKAGE).as_posix() for source in sources_of(path)}


def test_a_fit_depends_on_the_models_and_the_kernel():
    expected = {
        "models/terms/factors.py",
        "native/likelihood/household.h",
        "inference/nuts/sampler.py",
        "design/design.py",
    }
    assert expected <= imported(ROOT / "scripts" / "fit.py")


@pytest.mark.parametrize(
    ("suffix", "first", "second", "is_same"),
    [
        (".py", "x = f(1)", "# Why.\nx = f(\n    1,\n)  # So.", True),
        (".py", "def f():\n    return 1", '"""A."""\ndef f():\n    """B."""\n    return 1', True),
        (".py", "x = 1", "x = 2", False),
        (".py", 'x = "a # b"', 'x = "a # c"', False),
        (".h", "int x = 1;", "// Why.\nint x = /* it's\n so */ 1;  // So.", True),
        (".h", 'f("//a");', 'f("//b");', False),
        (".cpp", "int x = 1'000; // It's so.", "int x = 1'000;", True),
    ],
)
def test_only_comments_docstrings_and_layout_leave_code_the_same(
    suffix, first, second, is_same, tmp_path
):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path, text in zip(paths, (first, second), strict=True):
        path.write_text(text)
    assert (meaning_of(paths[0]) == meaning_of(paths[1])) == is_same


def test_every_package_has_its_place():
    modules = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert modules == {*LAYERS, *ABOVE, "__init__.py", "__main__.py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_never_point_back(layer):
    later = {*LAYERS[LAYERS.index(layer) + 1 :], *ABOVE}
    for module in (PACKAGE / layer).rglob("*.py"):
        assert not {name.split("/")[0] for name in imported(module)} & later, module


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checking and imports within functions count too."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}

    def imports(path):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import, which no code hash follows"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in paths else node.module for name in names)

    # Its CycleError lists the modules of a circle.
    TopologicalSorter({name: set(imports(path)) for name, path in paths.items()}).prepare()


def test_the_python_interface_and_the_commands_do_not_use_each_other():
    for module in INTERFACE:
        assert not {name.split("/")[0] for name in imported(PACKAGE / module)} & {"cli", "study"}
    assert not imported(PACKAGE / "cli" / "__init__.py") & set(INTERFACE)
