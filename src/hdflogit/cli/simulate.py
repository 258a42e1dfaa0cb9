"""Simulate a panel, with its true parameters."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import get_args

from hdflogit.simulate.settings import Simulation, TruthName

HELP = {
    "seed": "",
    "periods": "quarters, at the purchase rates of Dew and Fan's panel",
    "categories": "up to 7",
    "factors": "the truth hdf's global factors; 0 gives tastes that do not drift",
    "rho": "the inverse length of hdf's and tdf's paths, per period",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--households", type=int, required=True, metavar="N", help="how many")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the panel"
    )
    parser.add_argument(
        "--truth", choices=get_args(TruthName), default="hdf", help="how tastes move (default: hdf)"
    )
    for name, text in HELP.items():
        default = Simulation.model_fields[name].default
        parser.add_argument(
            f"--{name}", type=type(default), default=default, help=f"{text} (default: {default})"
        )


def run(arguments: Namespace) -> None:
    from hdflogit.simulate.panel import simulate

    values = {name: getattr(arguments, name) for name in ("households", "truth", *HELP)}
    panel = simulate(Simulation.parse(values, "The command line"))
    panel.write(arguments.out)
    print(f"Wrote {panel.choices['chosen'].sum():,} simulated choices to {arguments.out}")
