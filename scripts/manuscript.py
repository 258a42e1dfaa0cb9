import shutil
from pathlib import Path
from typing import Any

from hdflogit.report.findings import Findings
from hdflogit.report.manuscript import render
from hdflogit.study.job import run
from hdflogit.support.files import write_text


def main(templates: list[Path], study: dict[str, Any], out: Path, bibliography: Path) -> None:
    folder = templates[0].parent
    write_text(render(folder, Findings(out.parent, study["demand"]), study), out)
    shutil.copyfile(folder / bibliography.name, bibliography)


if __name__ == "__main__":
    run(main)
