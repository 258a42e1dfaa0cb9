from pathlib import Path

from hdflogit.analysis.forecasts.scoring import complete_scores, score_fit
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.study.job import run


def main(record: Path, is_screened: bool) -> None:
    """A screening run keeps the scores by which it was stopped, or that it had when tidied."""
    if is_screened or lacks_households(record.parent):
        complete_scores(record.parent)
    else:
        score_fit(StoredFit(record.parent))


if __name__ == "__main__":
    run(main)
