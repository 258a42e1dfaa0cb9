"""R's files: one object from saveRDS, or several from save."""

import logging
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# After any compression: what save writes, and then saveRDS, in binary and as text.
SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")
_EASTERNMOST = pd.Timedelta(hours=13)  # New Zealand's summer time


def read_r_data(content: Path, path: Path, name: str | None) -> tuple[pd.DataFrame, str]:
    """The file's only data frame, or the one of that name; and a description."""
    import rdata

    classes: dict[Any, Any] = {
        "Date": _dates,
        "POSIXct": partial(_times, path),
        "integer64": _long_integers,
    }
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
            f"{path} holds the data frames {', '.join(frames)}. Name one with "
            f"{setting('format.sheet')}."
        )
    return frames[name], f"R data, object '{name}'"


def _dates(days: Any, _: Mapping[str, Any]) -> pd.Index:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")


def _times(path: Path, seconds: Any, attributes: Mapping[str, Any]) -> pd.Index:
    """As a clock in the column's zone showed them. To R, an empty zone is the computer's own."""
    moments = pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True)
    if zone := str(attributes.get("tzone", [""])[0]):
        return moments.tz_convert(zone).tz_localize(None)
    local = moments.tz_convert("tzlocal()").tz_localize(None)
    if local.equals(local.normalize()):
        return local
    # A server's clock is set to UTC wherever it stands, so it says nothing of the data's zone.
    if local.equals(moments.tz_localize(None)) and _are_midnights_somewhere(local.dropna()):
        local = (local + _EASTERNMOST).normalize()
        reading = "They all fall at one hour, so they are read as midnights elsewhere"
    else:
        reading = "They are read in this computer's zone, as R would show them"
    logging.getLogger(__name__).warning(
        "%s has times without a time zone. %s. To name their zone, save them after "
        'attr(times, "tzone") <- "Europe/Paris" or the like.',
        *(path, reading),
    )
    return local


def _are_midnights_somewhere(times: pd.DatetimeIndex) -> bool:
    """Whether they look like as.POSIXct of bare dates, which only summer time moves, by an hour."""
    hours = (times - times.normalize()) / pd.Timedelta(hours=1)
    later = (hours - hours[0] + 12) % 24 - 12
    return bool((hours % 0.5 == 0).all()) and set(later - later.min()) <= {0, 1}


def _long_integers(values: Any, _: Mapping[str, Any]) -> Any:
    """The package bit64, with which fread reads long ids, keeps their bits in doubles."""
    whole = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
