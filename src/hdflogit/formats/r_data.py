"""R's files: one object from saveRDS, or several from save."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError

# After any compression: what save writes, and then saveRDS, in binary and as text.
SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")


def read_r_data(content: Path, path: Path, name: str | None) -> tuple[pd.DataFrame, str]:
    """The file's only data frame, or the one of that name; and a description."""
    import rdata

    classes: dict[Any, Any] = {"Date": _dates, "POSIXct": _times, "integer64": _long_integers}
    try:
        # It warns of each class that adds nothing to a data frame, such as a tibble's.
        with warnings.catch_warnings(action="ignore"):
            found = rdata.read_rda(
                content, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **classes}
            )
    except Exception as error:  # it has no error of its own
        raise ValueError(str(error) or "R's format is incomplete") from None
    named = found if isinstance(found, Mapping) else {"": found}
    frames = {
        str(key): content for key, content in named.items() if isinstance(content, pd.DataFrame)
    }
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one: saveRDS(as.data.frame(x), file).")
    if list(frames) == [""]:
        return frames[""], "R data"
    if (name := name or (next(iter(frames)) if len(frames) == 1 else "")) not in frames:
        raise InputError(
            f"{path} holds the data frames {', '.join(frames)}. Name one with --sheet."
        )
    return frames[name], f"R data, object '{name}'"


def _dates(days: Any, _: Mapping[str, Any]) -> pd.Index:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.Index:
    """As a clock in the column's time zone showed them."""
    moments = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True)
    return moments.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC").tz_localize(None)


def _long_integers(values: Any, _: Mapping[str, Any]) -> Any:
    """The package bit64, with which fread reads long ids, keeps their bits in doubles."""
    whole = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
