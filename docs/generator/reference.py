"""Writes docs/reference.md from the docstrings, the flags and the config's schema.

python docs/generator/reference.py
"""

import argparse
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from jinja2 import StrictUndefined, Template

import hdflogit
from hdflogit.cli import build_parser
from hdflogit.models.priors import constants_of
from hdflogit.study.config import schema
from hdflogit.support.catalogue import MODELS

HERE = Path(__file__).parent
PAGE, DEFAULTS = HERE.parent / "reference.md", HERE.parents[1] / "config" / "config.yaml"
LONGEST_DEFAULT = 40


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def described(name: str, member: Any) -> str:
    """A heading, the call without its annotations, and the docstring."""
    call = ""
    if inspect.isfunction(member):
        parameters = [
            parameter.replace(annotation=parameter.empty)
            for parameter in inspect.signature(member).parameters.values()
            if parameter.name != "self"
        ]
        call = f"`{name}{inspect.Signature(parameters)}`\n\n"
    return f"### {name}\n\n{call}{inspect.getdoc(member)}"


def python_interface() -> str:
    exported = {name: getattr(hdflogit, name) for name in hdflogit.__all__}
    functions = {name: value for name, value in exported.items() if inspect.isfunction(value)}
    classes = {name: exported[name] for name in ("InputError", "Fit")}
    members = {f"Fit.{n}": m for n, m in inspect.getmembers(hdflogit.Fit) if not n.startswith("_")}
    return "\n\n".join(described(*pair) for pair in (functions | classes | members).items())


def flags(parser: argparse.ArgumentParser) -> Iterator[list[str]]:
    for action in parser._actions:
        if action.dest == "help" or action.help == argparse.SUPPRESS:
            continue
        value = action.metavar or action.dest.upper()
        usage = [
            *["`, `".join(action.option_strings)] * bool(action.option_strings),
            *[value] * (action.nargs != 0 and not action.choices),
        ]
        meaning = (action.help or "") % vars(action)
        choices = ", ".join(f"`{choice}`" for choice in action.choices or ())
        yield [f"`{' '.join(map(str, usage))}`", ": ".join(filter(None, [choices, meaning]))]


def commands() -> str:
    """A flag that an earlier command has explained in the same words is only named."""
    sections, first_in = [], dict[tuple[str, ...], str]()
    for name, parser in build_parser()[1].items():
        rows, repeated = [], dict[str, list[str]]()
        for row in flags(parser):
            if (owner := first_in.setdefault(tuple(row), name)) == name or "--" not in row[0]:
                rows.append(row)
            else:
                repeated.setdefault(owner, []).append(re.sub(r" .*`", "`", row[0]))
        parts = [f"### hdflogit {name}", " ".join((parser.description or "").split())]
        parts += [table(["Argument", "Meaning"], rows)] * bool(rows)
        parts += [
            f"It takes these as [`{owner}`](#hdflogit-{owner}) does: {', '.join(names)}."
            for owner, names in repeated.items()
        ]
        sections.append("\n\n".join(parts))
    return "\n\n".join(sections)


def settings() -> str:
    root, seen = json.loads(schema()), dict[str, str]()

    def rows(level: dict[str, Any], prefix: str, defaults: Any) -> Iterator[list[str]]:
        for key, entry in level["properties"].items():
            inner = json.dumps(entry)
            default = defaults.get(key, entry.get("default")) if defaults else entry.get("default")
            meaning, section = entry["description"], re.search(r'#/\$defs/(\w+)"', inner)
            if choices := re.search(r'"enum": (\[.*?\])', inner):
                meaning += f" One of {', '.join(f'`{c}`' for c in json.loads(choices[1]))}."
            shown = "" if section else json.dumps(default)
            is_given = bool(defaults) or "default" in entry
            shown = f"`{shown}`" * (is_given and 0 < len(shown) <= LONGEST_DEFAULT)
            path = prefix + key
            if section and seen.setdefault(section[1], path) != path:
                meaning, section = f"{meaning} It has the keys of `{seen[section[1]]}`.", None
            yield [f"`{path}`", shown, meaning]
            if section:
                is_list = '"items"' in inner
                within = None if is_list else default
                yield from rows(root["$defs"][section[1]], path + "[]" * is_list + ".", within)

    return table(
        ["Key", "Default", "Meaning"], rows(root, "", yaml.safe_load(DEFAULTS.read_text()))
    )


def priors() -> str:
    """A model that gains trends with its drivers takes TDF's constants for them."""
    users: dict[tuple[str, float, str], list[str]] = {}
    for model in MODELS:
        of_drivers = {n: c for n, c in constants_of(model, True).items() if n.startswith("gamma")}
        for name, constant in (constants_of(model) | of_drivers).items():
            users.setdefault((name, constant.default, constant.meaning), []).append(model.upper())
    rows = (
        [", ".join(models), f"`{name}`", f"{default:.4g}", meaning]
        for (name, default, meaning), models in users.items()
    )
    return table(["Models", "Name", "Default", "Meaning"], rows)


def reference() -> str:
    template = (HERE / "reference.md.j2").read_text()
    parts = {part.__name__: part() for part in (python_interface, commands, settings, priors)}
    return Template(template, undefined=StrictUndefined, keep_trailing_newline=True).render(parts)


if __name__ == "__main__":
    PAGE.write_text(reference())
