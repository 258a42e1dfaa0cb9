from pathlib import Path

from hdflogit.analysis.forecasts.rolling import overview, rolling
from hdflogit.report.text import as_text
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(scores: list[Path], seed: int, metric: str, out: Path, differences: Path) -> None:
    table, gaps = rolling(list(dict.fromkeys(path.parent for path in scores)), seed)
    write_table(table, out)
    write_table(gaps, differences)
    print(
        f"Holdout {metric}, by the last period of training:",
        as_text(overview(table, metric)),
        sep="\n",
    )


if __name__ == "__main__":
    run(main)
