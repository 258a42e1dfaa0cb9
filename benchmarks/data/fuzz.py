"""Feeds the parsers damaged input. Each must answer, or refuse with an InputError, in good time."""

import argparse
import logging
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.decisions.changes import read_scenarios
from hdflogit.formats.cells import Cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.tables.account import account
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

PATIENCE = 20  # CPU seconds, for an input of a few lines
NUMBERS = re.split(
    "[|]",
    "0|1|-1|1.0|2.49|1,234.5|1.234,5|$3|3 €|(4)|5-|12%|1e3|1e400|1e-400|1e19|-0|.|,|+|inf|nan|NA|"
    "yes|no|1 000|0x1f|\u0663|\u00b2|\uff11|99999999999999999999|1.2E+15|999|-99|",
)
DATES = re.split(
    "[|]",
    "2023-01-31|31/01/2023|1/2/23|01jan2020|2020w7|2020-W53-1|2020m7|2020q3|Q3 2020|Oct-23|202312|"
    "20230131|45000|1700000000|2023-01-31T10:00:00+01:00|01JAN2020:10:00:00|Mon, 2 Jan 2023|"
    "0000-00-00|9999-12-31|0001-01-01|2023-02-30|2020w00|2020h3|1st May 99",
)
SIGNS = [*",;\t| \"'\n\r\\#=:-_.*&![]{}()%?\0\ufeff\u200b\u0130\u00df\u4e2d", "\r\n", "sep=;\n"]
WORDS = re.split(" ", "price promo choice brand none id period date category available delist <<")
OPTIONS: list[dict[str, Any]] = [
    *[{}] * 6,
    {"no_purchase": True},
    {"period_unit": "week"},
    {"table": {"time_unit": "day"}},
    {"table": {"alternatives": ("a", "b", "c")}},
    {"columns": {"available": "av"}},
    {"format": {"decimal": "comma"}},
    {"format": {"header_row": 2}},
    {"format": {"date_order": "ymd"}},
]
SCENARIOS = """\
dearer: {price: {a: +10%, b: -0.25}, category: tea}
gone:
  delist: [a, b]
  promo: &on
    c: on
again: {promo: *on, delist: c}
"""


def damaged(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 0, 1, 3, 20])
        piece = rng.choice(rng.choice([SIGNS, SIGNS, NUMBERS, WORDS, [text[start:end], ""]]))
        text = text[:start] + piece * rng.choice([*[1] * 20, 2, 40, 3000]) + text[end:]
    return text


def cell(rng: random.Random) -> str:
    text = rng.choice(rng.choice([NUMBERS, DATES, WORDS]))
    return damaged(text, rng) if rng.random() < 0.3 else text


def sound_table(rng: random.Random) -> list[list[str]]:
    """Long or wide, with its header first."""
    brands, when = rng.choice(["abc", "123"]), rng.choice(["period", "date"])
    times = ["1", "2", "3"] if when == "period" else ["2023-01-15", "2023-05-16", "2023-09-17"]
    tasks = [[f"h{i // 3}", times[i % 3], rng.choice(brands)] for i in range(9)]

    def offer() -> list[str]:
        return [f"{rng.uniform(1, 3):.2f}", rng.choice("01"), "1"]

    if rng.random() < 0.5:
        rows = [
            [household, moment, str(i), brand, str(int(brand == choice)), *offer()]
            for i, (household, moment, choice) in enumerate(tasks)
            for brand in brands
        ]
        return [["household", when, "occasion", "brand", "chosen", "price", "promo", "av"], *rows]
    heading = rng.choice(["{1}.{0}", "{0}_{1}", "{1}{0}"]).format
    header = [heading(brand, name) for brand in brands for name in ("price", "promo", "av")]
    return [["id", when, "choice", *header], *([*t, *offer(), *offer(), *offer()] for t in tasks)]


def table(rng: random.Random, path: Path) -> None:
    rows = sound_table(rng)
    for _ in range(rng.choice([0, 1, 1, 3])):
        column, kind = rng.randrange(len(rows[0])), rng.random()
        if kind < 0.3:
            rows[0][column] = rng.choice([damaged(rows[0][column], rng), *WORDS, *rows[0]])
        elif kind < 0.6:
            values = [cell(rng) for _ in range(rng.randint(1, 3))]
            for row in rows[1:]:
                row[column] = rng.choice(values)
        elif kind < 0.9:
            rng.choice(rows)[column] = cell(rng)
        elif len(rows[0]) > 1:
            rows = [row[:column] + row[column + 1 :] for row in rows[: rng.choice([2, 4, 99])]]
    text = "\n".join(map(rng.choice(",,;\t| ").join, rows)) + "\n"
    if rng.random() < 0.4:
        text = damaged(text, rng)
    content = text.encode(rng.choice([*["utf-8"] * 6, "utf-16", "cp1252"]), errors="replace")
    path.write_bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.05 else content)
    options = TableOptions.parse(rng.choice(OPTIONS), "The options")
    list(account(prepare(path, options), path, options.period_unit))


def column(rng: random.Random, path: Path) -> None:
    values = pd.Series([cell(rng) for _ in range(rng.randint(1, 4))], dtype=str)
    path.write_text(repr(values.tolist()))
    cells = Cells(values.to_frame("x"), path, FileFormat(), delimiter=rng.choice(",;"))
    rng.choice([cells.numbers, cells.dates, cells.dates, cells.flags, cells.ids])("x")


def scenario_file(rng: random.Random, path: Path) -> None:
    path.write_text(damaged(SCENARIOS, rng))
    read_scenarios(path)


TRIALS: list[Callable[[random.Random, Path], None]] = [table, column, column, scenario_file]


def outcome(seed: int, path: Path) -> str:
    """Raises whatever is no InputError. The input stays in `path`."""
    trial = TRIALS[seed % len(TRIALS)]
    try:
        trial(random.Random(seed), path)
    except InputError:
        return f"{trial.__name__} refused"
    return f"{trial.__name__} read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of CPU time")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")

    def hang(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGPROF, hang)
    seed, end = arguments.first_seed, time.process_time() + 60 * arguments.minutes
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() < end:
            signal.setitimer(signal.ITIMER_PROF, PATIENCE)
            try:
                counts[outcome(seed, Path(folder) / "input.csv")] += 1
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = [frame for frame in frames if "hdflogit" in frame.filename][-1]
                fault = (
                    f"FAULT {type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
                )
                if fault not in counts:
                    print(f"Seed {seed}: {fault}: {str(error)[:150]!r}", flush=True)
                counts[fault] += 1
            seed += 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(pd.Series(counts).sort_index().to_string())
    sys.exit(any(name.startswith("FAULT") for name in counts))


if __name__ == "__main__":
    main()
