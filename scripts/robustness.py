from pathlib import Path

from hdflogit.analysis.checking.robustness import robustness
from hdflogit.inference.storage.stored import remove_household_draws
from hdflogit.study.fingerprint import fingerprint
from hdflogit.study.groups import by_variant
from hdflogit.study.job import run
from hdflogit.support.files import write_table
from hdflogit.support.headlines import MAIN


def main(records: list[Path], key: str, seed: int, tidy: bool, out: Path) -> None:
    variants = by_variant(record.parent for record in records)
    table = robustness(variants, seed)
    write_table(table.assign(fingerprint=fingerprint(table, out.parent, key)), out)
    for name, fits in variants.items():
        if tidy and name != MAIN and "placebo" in fits:  # no output rests on a shuffled household
            remove_household_draws(fits["placebo"])


if __name__ == "__main__":
    run(main)
