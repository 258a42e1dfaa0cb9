"""How large arrays of draws are made small on disk.

It uses NetCDF's own `scale_factor` and compression, so any reader gets plain numbers back. The
rounding is far smaller than the Monte Carlo error of any answer.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

FEWEST_PACKED = 2**21  # values; a smaller array is stored as it was drawn
HOUSEHOLD_STEP = 2.0**-9  # in utility for one SD of a covariate; 16 bits then reach to 64
DRAWS_PER_CHUNK = 64
COMPRESSED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


class Packing(NamedTuple):
    dtype: type
    scale_factor: np.floating | None = None  # its type is the one that a reader gets
    chunks: tuple[int, ...] | None = None  # that are compressed; None for no compression

    @classmethod
    def of_shared(cls, shape: tuple[int, ...], is_sparse: bool) -> Self:
        """For [chain, draw, ...]. A sparse matrix is compressed, in chunks of one row."""
        if math.prod(shape) < FEWEST_PACKED:
            return cls(np.float64)
        chunks = (1, min(DRAWS_PER_CHUNK, shape[1]), 1, *shape[3:])
        return cls(np.float32, np.float64(1), chunks if is_sparse else None)

    @classmethod
    def of_households(cls, shape: tuple[int, ...], dims: tuple[str, ...]) -> Self:
        """For [chain, draw, *dims] on the scale of utility. A question reads one category."""
        if math.prod(shape) < FEWEST_PACKED:
            return cls(np.float32)
        first = 1 if dims[0] == "coefficient" and len(dims) > 2 else shape[2]
        return cls(np.int16, np.float32(HOUSEHOLD_STEP), (1, 1, first, *shape[3:]))

    @property
    def options(self) -> dict[str, Any]:
        """Those of h5netcdf's `create_variable`."""
        return {"dtype": self.dtype} | (COMPRESSED | {"chunks": self.chunks} if self.chunks else {})

    def packed(self, values: np.ndarray) -> np.ndarray:
        """Raises OverflowError if whole numbers of this type cannot hold the values."""
        if not np.issubdtype(self.dtype, np.integer):
            return values
        steps = np.rint(values / self.scale_factor)
        if not np.abs(steps).max() < np.iinfo(self.dtype).max:
            raise OverflowError
        return steps.astype(self.dtype)
