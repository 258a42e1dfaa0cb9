"""Whether a study recovers brands' elasticities from receipts whose packs have deals of their own.

python -m benchmarks.data.price_index
"""

import argparse
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

import hdflogit
from hdflogit.panel.building import build_panel
from hdflogit.study.config import Study
from hdflogit.study.project import ROOT
from tests.simulators import packs


def choice_table(
    market: packs.Market, store_prices: bool, paper: bool
) -> tuple[pd.DataFrame, Study]:
    """By the study's own steps, without Snakemake."""
    config = yaml.safe_load((ROOT / "config" / "config.yaml").read_bytes())
    if paper:
        config["offers"] |= {"weights": "units", "regular": "highest", "availability": "assumed"}
    with TemporaryDirectory() as folder:
        config |= market.write(Path(folder)) | {"source": "receipts"}
        config |= {} if store_prices else {"prices_path": None}
        study = Study.parse(config | {"categories": [{"name": "Towels"}]}, "The benchmark")
        source = study.source_settings("").model_copy(update={"demand": False})
        rules = study.panel_rules().model_copy(update={"activity": None})
        table = build_panel(source, rules, Path(folder)).choices
    return table.drop(columns="filled"), study


def recovered(market: packs.Market, store_prices: bool, paper: bool = False) -> pd.DataFrame:
    """By brand: CML's elasticity over the true one, and whether its interval covers that."""
    table, study = choice_table(market, store_prices, paper)
    relative = study.has_relative_price and not paper
    fit = hdflogit.fit(
        table, "cml", relative_price=relative, warmup=150, draws=250, max_tree_depth=5
    )
    rises = fit.scenario({name: {"price": {name: f"+{packs.RISE:.0%}"}} for name in packs.BRANDS})
    rows = rises[rises["brand"] == rises["scenario"]].set_index("brand")
    found = rows[["change", "change_lower", "change_upper"]].div(
        rows["base_share"] * packs.RISE, axis=0
    )
    promotion, truth = fit.summary().set_index("term").loc["promo"], market.elasticities[rows.index]
    return pd.DataFrame(
        {
            "ratio": found["change"] / truth,
            "error": (found["change"] / truth - 1).abs(),
            "covered": truth.between(found["change_lower"], found["change_upper"]),
            "promotion": promotion["mean"],
            "invented": not promotion["lower"] <= 0 <= promotion["upper"],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, nargs="+", default=[200, 800, 2400])
    parser.add_argument(
        "--panels", type=int, default=4, help="every other has brand-wide deals too"
    )
    parser.add_argument("--paper", action="store_true", help="its index, and a price in money")
    arguments = parser.parse_args()
    for size, store_prices in product(arguments.households, (True, False)):
        markets = (
            packs.simulate(size, size + seed, store_prices, together=seed % 2 / 2)
            for seed in range(arguments.panels)
        )
        found = pd.concat(recovered(market, store_prices, arguments.paper) for market in markets)
        means = ", ".join(f"{name} {value:.2f}" for name, value in found.mean().items())
        print(
            f"{size} households, {'store' if store_prices else 'inferred'} prices: {means}",
            flush=True,
        )


if __name__ == "__main__":
    main()
