from pathlib import Path

from hdflogit.analysis.selection import most_trusted
from hdflogit.decisions.briefing import brief
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run


def main(metrics: list[Path], out: Path) -> None:
    folder = most_trusted([path.parent for path in metrics])
    contents = brief(StoredFit(folder))
    contents.facts.update(model=folder.name)
    contents.write(out)


if __name__ == "__main__":
    run(main)
