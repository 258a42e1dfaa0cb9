from pathlib import Path

from hdflogit.panel.building import PanelRules, build_panel
from hdflogit.sources.settings import Source, SourceName
from hdflogit.study.data import write_data
from hdflogit.study.job import run


def main(
    source_name: SourceName, source: Source, rules: PanelRules, threads: int, out: Path
) -> None:
    panel = build_panel(source, rules, out.parent, threads)
    for notice in panel.notices:
        print(notice)
    write_data(panel, source_name, rules, out.parent)


if __name__ == "__main__":
    run(main)
