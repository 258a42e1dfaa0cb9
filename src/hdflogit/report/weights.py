"""How much the data say of single correlations of HDF's weights, beside what its prior allows."""

import numpy as np
import pandas as pd
from scipy.stats import beta

from hdflogit.report.findings import Findings
from hdflogit.report.latex import number, percent
from hdflogit.support.intervals import LEVEL, signs

PLUS_MINUS = "\N{PLUS-MINUS SIGN}"


def lkj_reach(size: int, concentration: float) -> float:
    """The upper end of the interval of one entry of an LKJ matrix, which is symmetric about 0."""
    shape = concentration - 1 + size / 2
    return float(2 * beta.ppf((1 + LEVEL) / 2, shape, shape) - 1)


def prior_reach(findings: Findings) -> float | None:
    """That end for the study's HDF. A linked prior has none that holds for all entries."""
    entries = findings.table("analysis/correlations")
    # A coefficient that all households share has no weights, and its entries are constants.
    size = len(entries[entries["lower"] < entries["upper"]].groupby(["category", "term"]))
    if findings.is_linked("hdf") or size < 2:
        return None
    return lkj_reach(size, findings.priors("hdf")["lambda_omega_concentration"])


def evidence(pairs: pd.DataFrame, reach: float | None) -> list[str]:
    """Two sentences on those estimates: how many are clear, and how wide beside the prior's."""
    clear = int(np.count_nonzero(signs(pairs)))
    typical = (pairs["upper"] - pairs["lower"]).median() / 2
    count = f"{number(clear) if clear else 'none'} of {number(len(pairs))}"
    prior = f", where the prior's spans {PLUS_MINUS}{number(reach, 2)}" if reach else ""
    return [
        f"Pairs whose {percent(LEVEL)} interval excludes zero: {count}.",
        f"A typical interval spans {PLUS_MINUS}{number(typical, 2)}{prior}.",
    ]
