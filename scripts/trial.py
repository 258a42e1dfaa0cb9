from pathlib import Path

from hdflogit.study.gpus import own_gpus
from hdflogit.study.job import run
from hdflogit.study.trial import trial
from hdflogit.support.settings import Backend


def main(backend: Backend, folder: Path, gpus: int) -> None:
    with own_gpus(gpus):
        trial(backend, folder)


if __name__ == "__main__":
    run(main)
