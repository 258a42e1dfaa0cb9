"""Shows how far a fit has come, and the time left."""

import io
import sys
import threading
from collections.abc import Sequence

from tqdm import tqdm

from hdflogit.inference.storage.checkpoint import ChainFiles
from hdflogit.support.settings import Sampling


class Progress:
    """For NUTS it counts gradients, taking each tree at its greatest depth, as large models do."""

    def __init__(
        self, label: str, sampling: Sampling, sampler: str, chains: Sequence[ChainFiles]
    ) -> None:
        self.per_iteration = 2**sampling.max_tree_depth - 1
        warm_start = sampling.warm_start_steps if sampler == "nuts" else 0
        saved = [count for files in chains if (count := files.iterations()) is not None]
        whole = warm_start + self.per_iteration * (sampling.warmup + sampling.draws)
        # A notebook's output is no terminal, but it redraws a line as one does.
        redraws = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
        self.stop = threading.Event()
        self.bar = tqdm(
            desc=label,
            total=len(chains) * whole,
            initial=len(saved) * warm_start + self.per_iteration * sum(saved),
            bar_format="{desc} {percentage:3.0f}% |{bar:20}| {elapsed} spent, {remaining} left",
            file=sys.stderr if redraws else _LogLines(),
            ascii=not redraws,
            smoothing=0.1,
            mininterval=0.5 if redraws else 15,
            maxinterval=60,
            miniters=1,
        )

    def advance(self, gradients: int = 1) -> None:
        if self.stop.is_set():
            raise InterruptedError
        with self.bar.get_lock():
            self.bar.update(gradients)

    def skip_pause(self) -> None:
        """Keeps the time just spent compiling out of the estimated speed."""
        self.bar.unpause()


class _LogLines(io.StringIO):
    """Gives each update a line of its own, since a log cannot redraw one."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)
        return len(text)
