"""Every call of ArviZ, whose interface differs between its major versions."""

from pathlib import Path
from typing import Any

import xarray as xr


def for_arviz(posterior: Path) -> Any:
    """InferenceData before ArviZ 1.0, and a DataTree since. It no longer needs the file."""
    import arviz

    tree = xr.load_datatree(posterior, engine="h5netcdf")
    if arviz.__version__.startswith("0."):
        return arviz.from_datatree(tree)
    # Its summary fails on a coordinate that only some variables have.
    draws = tree["posterior"].to_dataset()
    labels = [name for name in draws.coords if name not in draws.dims]
    tree["constant_data"] = xr.DataTree(draws.reset_coords()[labels])
    tree["posterior"] = xr.DataTree(draws.drop_vars(labels))
    return tree
