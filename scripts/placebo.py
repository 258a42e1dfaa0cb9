from pathlib import Path

import pandas as pd

from hdflogit.analysis.tastes import drift, sizes
from hdflogit.analysis.tastes.change import change_claims
from hdflogit.inference.storage.stored import StoredFit, remove_household_draws
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(
    tdf: Path,
    shuffled: Path,
    hdf: Path,
    out: Path,
    trends: Path,
    changes: Path,
    across: Path,
    survivors: Path,
    groups: Path,
    claims: Path,
    tidy: bool,
) -> None:
    records = {"hdf": hdf, "tdf": tdf, "placebo": shuffled}
    fits = {name: StoredFit(record.parent) for name, record in records.items()}
    panels = {"real": fits["tdf"], "placebo": fits["placebo"]}
    counts = drift.by_fit(drift.size_and_counts, panels, "panel").set_index("panel")
    counts = counts.assign(model=tdf.parent.name)
    excess = pd.DataFrame([sizes.excess(*panels.values())], ["real"])
    write_table(counts.join(excess).reset_index(), out)
    write_table(change_claims(*panels.values()), claims)
    write_table(sizes.drift_by_group(*panels.values()), groups)
    tables = {trends: drift.trends, changes: drift.changes, across: drift.drift_correlations}
    for path, table_of in tables.items():
        write_table(drift.by_fit(table_of, fits, "model"), path)
    write_table(drift.survival(fits["hdf"], fits["tdf"]), survivors)
    if tidy:  # no output rests on a shuffled household
        remove_household_draws(shuffled.parent)


if __name__ == "__main__":
    run(main)
