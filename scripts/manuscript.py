import shutil
from pathlib import Path
from typing import Any

from hdflogit.report.findings import Findings
from hdflogit.report.manuscript import render
from hdflogit.study.earlier import is_earlier, name_of
from hdflogit.study.fingerprint import current_robustness, variants_fits
from hdflogit.study.job import run
from hdflogit.support.files import write_text


def main(
    templates: list[Path],
    fits: list[Path],
    study: dict[str, Any],
    robustness_key: str | None,
    out: Path,
    bibliography: Path,
) -> None:
    folder = templates[0].parent
    variants = current_robustness(out.parent, robustness_key)
    every = [fit.parent for fit in fits] + variants_fits(variants, out.parent)
    earlier = [name_of(fit) for fit in every if is_earlier(fit)]
    write_text(render(folder, Findings(out.parent, study["demand"]), study, earlier, variants), out)
    shutil.copyfile(folder / bibliography.name, bibliography)


if __name__ == "__main__":
    run(main)
