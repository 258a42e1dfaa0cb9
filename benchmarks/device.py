"""Every model on a device beside the CPU: whether they agree, and the ratio of their speeds.

Run it alone on the machine:  python benchmarks/device.py --device gpu
With --device cpu, the JAX twin on the CPU stands in for the GPU.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from panels import COMPARED, HOLDOUT, hdflogit, mixing
from same_posterior import limit, quantiles, z_scores

from hdflogit.inference.devices import use_device
from hdflogit.inference.stored import StoredFit
from hdflogit.simulate.markets import REFERENCE
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS

MODELS = {"mnl": [], "cml": [], "gpdh": [], "tdf": [], "hdf": ["--centre-factors"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "gpu"], required=True)
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--households", type=int, default=PAPER_HOUSEHOLDS // 4)
    parser.add_argument("--categories", type=int, default=7)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--shards", type=int, default=1)
    arguments = parser.parse_args()
    use_device("cpu")  # the fits run as processes of their own, and one of them needs the GPU
    sides = {
        "device": ["--device", arguments.device, "--backend", "jax", "--shards", arguments.shards],
        "cpu": ["--device", "cpu"],
    }
    agree = True
    with TemporaryDirectory() as name:
        folder = Path(name)
        size = ["--households", arguments.households, "--categories", arguments.categories]
        hdflogit("simulate", *size, "--out", folder)
        common = [folder / "choices.parquet", "--holdout", HOLDOUT, "--reference", REFERENCE]
        common += ["--warmup", 300, "--draws", arguments.draws, "--overwrite"]
        for model in arguments.models:
            for side, flags in sides.items():
                own = ["--model", model, *MODELS[model], *flags, "--out", folder / side]
                hdflogit("fit", *common, *own)
            device, cpu = (StoredFit(folder / side) for side in sides)
            sites = [site for site in cpu.posterior if str(site).startswith(COMPARED)]
            z = z_scores(device.posterior[sites], quantiles(cpu.posterior[sites])).abs()
            agree &= z.max() < limit(z)
            ratio = mixing(device).speed / mixing(cpu).speed
            print(
                f"{model} on {device.run['device']}: {ratio:.2f} "
                f"times the CPU's effective draws a second; largest z {z.max():.2f}, limit "
                f"{limit(z):.2f}; {device.run['grade']}, and {cpu.run['grade']} on the CPU",
                flush=True,
            )
    sys.exit(not agree)


if __name__ == "__main__":
    main()
