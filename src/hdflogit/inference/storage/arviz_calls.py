"""Every call of ArviZ, whose interface differs between its major versions."""

from typing import Any

import xarray as xr


def for_arviz(tree: xr.DataTree, log_likelihood: xr.Dataset | None = None) -> Any:
    """InferenceData before ArviZ 1.0, and a DataTree since.

    With a `log_likelihood`, it holds only the draws of that.
    """
    import arviz

    if log_likelihood is not None:
        groups = {
            name: own.to_dataset().isel(draw=log_likelihood["draw"].values)
            for name, own in tree.items()
        }
        tree = xr.DataTree.from_dict({**groups, "log_likelihood": log_likelihood})
    if arviz.__version__.startswith("0."):
        return arviz.from_datatree(tree)
    # Its summary fails on a coordinate that only some variables have.
    draws = tree["posterior"].to_dataset()
    labels = [name for name in draws.coords if name not in draws.dims]
    tree["constant_data"] = xr.DataTree(draws.reset_coords()[labels])
    tree["posterior"] = xr.DataTree(draws.drop_vars(labels))
    return tree
