"""Streams the chains' raw arrays into labelled NetCDF files, a chunk at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from hdflogit.inference.cells import Cells
from hdflogit.inference.chains.advancing import household_draw_indices
from hdflogit.inference.sampler import STATISTIC
from hdflogit.inference.storage import netcdf
from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.inference.storage.packing import Packing
from hdflogit.inference.storage.stored import ENGINE, FORMAT_VERSION
from hdflogit.models.model import Model
from hdflogit.support.settings import Sampling

VALUES_AT_ONCE = 2**20  # a write costs a millisecond, however small
STAMP = {"format_version": FORMAT_VERSION}
# Over categories that were sampled apart, these add up; the other statistics are averaged.
SUMMED = (
    "log_likelihood",
    "diverging",
    "n_steps",
    "household_n_steps",
    "energy",
    "lp",
    "perf_counter_diff",
)

Parts = Sequence[Sequence[ChainFiles]]  # by part, then by chain


def write_posterior(
    path: Path, model: Model, sampling: Sampling, cells: Cells, parts: Parts, skip: int = 0
) -> None:
    """Leaves out the first `skip` draws, and numbers the rest from 0.

    `population`, `beta_cell` and the effects of traits and drivers are in the input's units. The
    rest stay scaled.
    """
    dims = {**model.stored, "beta_cell": ("cell",)}
    divisors = unit_divisors(model, cells.coefficient)
    firsts = [next(chains[0].chunks()) for chains in parts]
    shapes = _joined_shapes([{n: v[0] for n, v in first.items()} for first in firsts])
    runs = {"chain": np.arange(sampling.chains), "draw": np.arange(sampling.draws - skip)}
    scalar_shape = sampling.chains, len(runs["draw"])
    scalars = {name: np.zeros(scalar_shape) for name in shapes if not shapes[name]}
    arrays = {name: (dims[name], shape) for name, shape in shapes.items() if shape}
    cell_labels = {f"cell_{name}": ("cell", index) for name, index in cells._asdict().items()}
    skeleton = xr.Dataset(coords=runs | _labels(model, arrays.values()) | cell_labels)
    groups = {"/": xr.Dataset(attrs=STAMP), "posterior": skeleton}
    with netcdf.stream(path, "w+") as raw:
        xr.DataTree.from_dict(groups).to_netcdf(raw, engine=ENGINE)

    with netcdf.extended(path) as file:
        packings = {
            name: Packing.of_shared(
                (*scalar_shape, *shape), model.spec.is_linked and name.startswith("Lambda_")
            )
            for name, (_, shape) in arrays.items()
        }
        targets = _create(file["posterior"], skeleton, arrays, packings)
        starts = dict.fromkeys(arrays, 0)
        for chains, first in zip(parts, firsts, strict=True):
            for chain, files in enumerate(chains):
                for rows, name, values in _pieces(files, skip):
                    if name in scalars:
                        scalars[name][chain, rows] += values
                        continue
                    span = slice(starts[name], starts[name] + values.shape[1])
                    if name in divisors:
                        values = (values.swapaxes(1, -1) / divisors[name][span]).swapaxes(1, -1)
                    targets[name][chain, rows, span] = values
            starts = {name: start + first[name].shape[1] for name, start in starts.items()}
        for name in [name for name in scalars if not name.startswith(STATISTIC)]:
            file["posterior"].create_variable(name, ("chain", "draw"), data=scalars.pop(name))

    statistics = xr.Dataset(coords=runs)
    for name, values in scalars.items():
        name = name.removeprefix(STATISTIC)
        values = values if name in SUMMED else values / len(parts)
        statistics[name] = (("chain", "draw"), values > 0 if name == "diverging" else values)
    with netcdf.stream(path, "r+") as raw:
        statistics.to_netcdf(raw, mode="a", group="sample_stats", engine=ENGINE)


def unit_divisors(model: Model, cell_coefficients: np.ndarray) -> dict[str, np.ndarray]:
    """By array, what its first dimension is divided by to be in the units of the input."""
    scale = model.design.coefficients()["scale"].to_numpy()
    divisors = dict.fromkeys(("population", "trait_effect", "driver_effect"), scale)
    return divisors | {"beta_cell": scale[cell_coefficients]}


def write_households(
    path: Path, model: Model, sampling: Sampling, parts: Parts, skip: int, is_scaled: bool
) -> None:
    """The household-level parameters, at some of the draws.

    One step of rounding suits every coefficient only if each covariate `is_scaled`.
    """
    try:
        _write_households(path, model, sampling, parts, skip, rounded=is_scaled)
    except OverflowError:
        _write_households(path, model, sampling, parts, skip, rounded=False)


def _write_households(
    path: Path, model: Model, sampling: Sampling, parts: Parts, skip: int, rounded: bool
) -> None:
    draws = [draw for draw in household_draw_indices(sampling) if draw >= skip]
    if not any("household" in dims for dims in model.stored.values()):
        with netcdf.stream(path, "w+") as raw:
            empty = xr.Dataset(coords={"draw": np.array(draws) - skip}, attrs=STAMP)
            empty.to_netcdf(raw, engine=ENGINE)
        return
    # A study's fit that is being extended no longer has those that it once discarded.
    draws = [d for d in draws if all(files.has_households(d) for part in parts for files in part)]
    numbers = np.array(draws) - skip
    shapes = _joined_shapes([chains[0].load_households(draws[0]) for chains in parts])
    arrays = {name: (model.stored[name], shape) for name, shape in shapes.items()}
    runs = {"chain": np.arange(sampling.chains), "draw": numbers}
    skeleton = xr.Dataset(coords=runs | _labels(model, arrays.values()), attrs=STAMP)
    with netcdf.stream(path, "w+") as raw:
        skeleton.to_netcdf(raw, engine=ENGINE)
    block = max(VALUES_AT_ONCE // sum(map(math.prod, shapes.values())), 1)
    packings = {
        name: Packing.of_households((sampling.chains, len(draws), *shape), dims)
        if rounded
        else Packing(np.float32)
        for name, (dims, shape) in arrays.items()
    }
    with netcdf.extended(path) as file:
        targets = _create(file, skeleton, arrays, packings)
        for chain, files in enumerate(zip(*parts, strict=True)):
            for first in range(0, len(draws), block):
                rows = slice(first, first + block)
                loaded = [[part.load_households(draw) for part in files] for draw in draws[rows]]
                for name, target in targets.items():
                    values = [np.concat([p[name] for p in by_part]) for by_part in loaded]
                    target[chain, rows] = packings[name].packed(np.stack(values))


def _pieces(files: ChainFiles, skip: int) -> Iterator[tuple[slice, str, np.ndarray]]:
    """Each chunk of each array, with its place among the draws that are kept."""
    start = -skip
    for chunk in files.chunks():
        stop = start + len(chunk["log_likelihood"])
        for name, values in chunk.items():
            if (kept := values[max(-start, 0) :]).size:
                yield slice(max(start, 0), stop), name, kept
        start = stop


Layout = tuple[tuple[str, ...], tuple[int, ...]]  # one draw's dimensions and shape


def _joined_shapes(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, tuple[int, ...]]:
    """Parts join along their first dimension."""
    return {
        name: (sum(len(part[name]) for part in parts), *value.shape[1:]) if value.ndim else ()
        for name, value in parts[0].items()
    }


def _create(
    group: "h5netcdf.Group",
    skeleton: xr.Dataset,
    arrays: Mapping[str, Layout],
    packings: Mapping[str, Packing],
) -> dict[str, "h5netcdf.Variable"]:
    targets = {}
    for name, (dims, _) in arrays.items():
        targets[name] = group.create_variable(
            name, ("chain", "draw", *dims), **packings[name].options
        )
        if scale_factor := packings[name].scale_factor:
            targets[name].attrs["scale_factor"] = scale_factor
        beside = [str(n) for n, c in skeleton.coords.items() if c.dims[0] in dims and n not in dims]
        if beside:
            targets[name].attrs["coordinates"] = " ".join(beside)
    return targets


def _labels(model: Model, layouts: Iterable[Layout]) -> dict[str, Any]:
    design = model.design
    coefficients = design.coefficients()
    names = list(coefficients["category"] + " | " + coefficients["term"])
    known = {
        "coefficient": names,
        "other_coefficient": names,
        "household": list(design.households),
        "kind": model.linked_kinds.names,
        "pool": model.linked_kinds.pools,
        "common_kind": model.common_kinds.names,
        "driver": list(model.spec.drivers),
        "trait": model.regressors.names,
        "period": list(design.train_periods),
        "factor_owner": [category.name for category in design.categories],
    }
    sizes = {dim: size for layout in layouts for dim, size in zip(*layout, strict=True)}
    labels: dict[str, Any] = {dim: known.get(dim, np.arange(size)) for dim, size in sizes.items()}
    if not design.random.all():
        labels["random"] = ("coefficient", design.random.astype(np.int8))
    return labels | {
        n: ("coefficient", list(coefficients[n])) for n in ("category", "term", "scale")
    }
