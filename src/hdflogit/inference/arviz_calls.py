"""Every call of ArviZ, whose interface differs between its major versions."""

from pathlib import Path
from typing import Any

import xarray as xr


def for_arviz(posterior: Path) -> Any:
    """InferenceData before ArviZ 1.0, and a DataTree since. It no longer needs the file."""
    import arviz

    tree = xr.load_datatree(posterior, engine="h5netcdf")
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
