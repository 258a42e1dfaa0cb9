"""A tiny fit that shows whether a site's settings work."""

from pathlib import Path
from tempfile import TemporaryDirectory

from hdflogit.inference.fitting import fit
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.study.machine import examine
from hdflogit.support.settings import Backend, FitSettings, ModelSpec, Sampling


def trial(backend: Backend, folder: Path) -> None:
    print(*examine(), sep="\n", flush=True)
    table = simulate(Simulation(households=20, categories=1, periods=4)).choices
    settings = FitSettings(
        model=ModelSpec(name="cml"), sampling=Sampling(warmup=20, draws=20), backend=backend
    )
    with TemporaryDirectory(dir=folder) as scratch:  # on the disk that real fits write to
        run = fit(table, settings, Path(scratch), threads=1).run
    print(f"The trial worked: {run['backend']} code on {run['device']}, in {run['seconds']:.0f} s")
