from pathlib import Path

from hdflogit.inference.storage import netcdf
from hdflogit.simulate.iri import iri_weeks, write_iri
from hdflogit.simulate.scanner import simulate_scanner
from hdflogit.simulate.settings import SimulatedFiles, Simulation
from hdflogit.study.job import run


def main(size: SimulatedFiles, years: tuple[int, int], seed: int, raw: Path, truth: Path) -> None:
    simulation = Simulation(seed=seed, **size.model_dump(exclude={"other_stores"}))
    scanner = simulate_scanner(simulation, iri_weeks(years[1]))
    write_iri(scanner, raw, size.other_stores)
    with netcdf.stream(truth, "w+") as file:
        scanner.panel.truth.to_netcdf(file, engine="h5netcdf")


if __name__ == "__main__":
    run(main)
