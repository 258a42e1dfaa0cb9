"""The public surface as a list of names, of which a later release may remove none."""

import argparse
import contextlib
import inspect
import json
from unittest import mock

import pandas as pd

import hdflogit
from hdflogit.cli import main
from hdflogit.study.config import schema

STUDY_FILES = ("*.csv", "*.json", "data/*.csv", "data/choices.parquet", "figures/*", "tables/*")


def command_line():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = StopIteration
        with contextlib.suppress(StopIteration):
            main([])
    return set(_flags("hdflogit", parse.call_args.args[0]))


def _flags(name, parser):
    yield name
    positions = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command, own in action.choices.items():
                yield from _flags(f"{name} {command}", own)
            continue
        for flag in action.option_strings or [f"argument {positions.index(action)}"]:
            yield f"{name} {flag}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())
            if not action.required:
                yield f"{name} {flag} is optional"


def python():
    members = {name: getattr(hdflogit, name) for name in hdflogit.__all__}
    members |= {f"Fit.{n}": m for n, m in inspect.getmembers(hdflogit.Fit) if not n.startswith("_")}
    found = set(members)
    for name, function in members.items():
        if inspect.isfunction(function):
            for position, own in enumerate(inspect.signature(function).parameters.values()):
                placed = own.kind in (own.POSITIONAL_ONLY, own.POSITIONAL_OR_KEYWORD)
                found.add(f"{name}({own.name}{f' at {position}' * placed})")
                if own.default is not own.empty:
                    found.add(f"{name}({own.name}={own.default!r})")
    return found


def config():
    """Its keys are also the further keywords of `fit` and `read_table`."""
    whole = json.loads(schema())

    def keys(path, node):
        if "$ref" in node:
            node = whole["$defs"][node["$ref"].rpartition("/")[2]]
        yield from (f"{path}: {value}" for value in node.get("enum", ()))
        for name, own in node.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from keys(f"{path}.{name}", own)
        for own in [*node.get("anyOf", ()), *filter(None, [node.get("items")])]:
            yield from keys(path, own)

    return set(keys("config", whole))


def outputs(folder, patterns):
    """The files that match, with their columns or keys."""
    found = set()
    for path in (path for pattern in patterns for path in folder.glob(pattern)):
        name, columns = path.relative_to(folder).as_posix(), ()
        if path.suffix == ".json":
            columns = json.loads(path.read_text())
        elif path.suffix in (".csv", ".parquet"):
            columns = (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path)
        found |= {name, *(f"{name}: {column}" for column in columns)}
    return found


def study_outputs(results):
    return outputs(results, [*STUDY_FILES, "fits/cml/*.*", "loyalty/*"])
