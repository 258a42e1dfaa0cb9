"""A fit in progress on disk: each chain's sampler state and its draws so far, as plain arrays."""

import re
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from hdflogit.inference.sampler import Arrays
from hdflogit.inference.storage.folder import MANIFEST
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, discard_partial, intact, read_json, write_json

FORMAT_VERSION = 1
COST = "cost.json"
# A state's arrays are stored under their fields' names, but for these.
STORED_AS = {
    "dense_block": "entangled",
    "covariances": "factors",
    "by_coefficient": "across",
    "by_period": "along",
}
TRAIT_EFFECTS = "shared.effect_noise"
# Earlier releases lack it. With zeros in its place, a chain goes on as those did.
MEAN_GRADIENTS = "hold.mean_gradients"


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if the folder holds no checkpoint."""
    if not (folder / MANIFEST).exists():
        if any(folder.glob("[!.]*")) and not (folder / MANIFEST).exists():  # a job may be starting
            raise InputError(f"{folder} holds other files. Move them, or choose another --out.")
        return None
    with intact(folder / MANIFEST, f"Delete the folder {folder}, and fit again.") as path:
        found = read_json(path)
        return found | {"planned_draws": int(found["planned_draws"])}


class Checkpoint:
    def __init__(self, folder: Path, identity: Mapping[str, Any], replace: bool = False) -> None:
        """Refuses one whose `identity` differs, unless it may `replace` it.

        Nothing is written before `plan`.
        """
        self.folder = folder
        self._identity = {"format_version": FORMAT_VERSION, **identity}
        self.planned_draws = 0
        if (found := read_manifest(folder)) is None:
            return
        changed = [name for name, value in self._identity.items() if found.get(name) != value]
        if not changed:
            self.planned_draws = found["planned_draws"]
        elif replace:
            self.remove()
        else:
            raise InputError(
                f"{folder} holds an unfinished fit that differs in: {', '.join(changed)}. Repeat "
                "its command to resume it, choose another --out, or discard it with --overwrite."
            )

    def plan(self, draws: int) -> None:
        """Records how far the chains are to go, so that a resumed fit goes just as far."""
        write_json(self._identity | {"planned_draws": draws}, self.folder / MANIFEST)
        self.planned_draws = draws

    def chain(self, part: int, chain: int) -> "ChainFiles":
        return ChainFiles(self.folder / f"part{part}-chain{chain}")

    def costs_elsewhere(self) -> list[dict[str, float]]:
        return [read_json(path) for path in sorted(self.folder.glob(f"*/{COST}"))]

    def bytes_used(self) -> int:
        return sum(path.stat().st_size for path in self.folder.rglob("*.npz"))

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


class ChainFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._state = folder / "state.npz"

    def iterations(self) -> int | None:
        """How far the saved state has come; None before the first save."""
        if not self._state.exists():
            return None
        with _opened(self._state) as saved:
            return int(saved["i"])

    def save(self, state: Any, first_iteration: int, draws: Arrays) -> None:
        """Draws go first. After a kill between the two files, the rerun replaces that chunk."""
        if draws:
            _write(self._folder / f"draws-{first_iteration:09}.npz", draws)
        _write(self._state, dict(zip(_names(state), jax.tree.leaves(state), strict=True)))

    def save_cost(self, cost: dict[str, float]) -> None:
        """What the chain took as a job of its own."""
        write_json(cost, self._folder / COST)

    def load_state(self, shape: Any) -> Any:
        with _opened(self._state) as saved:
            arrays = [
                np.zeros(like.shape, like.dtype)
                if name == MEAN_GRADIENTS and name not in saved
                else saved[name]
                for name, like in zip(_names(shape), jax.tree.leaves(shape), strict=True)
            ]
        return jax.tree.unflatten(jax.tree.structure(shape), jax.device_put(arrays))

    def chunks(self) -> Iterator[Arrays]:
        return map(_read, sorted(self._folder.glob("draws-*.npz")))

    def save_households(self, draw: int, sites: Arrays) -> None:
        _write(self._households(draw), {n: v.astype(np.float32) for n, v in sites.items()})

    def load_households(self, draw: int) -> Arrays:
        return _read(self._households(draw))

    def keep_households(self, draws: Collection[int]) -> None:
        for path in set(self._folder.glob("households-*.npz")) - set(map(self._households, draws)):
            path.unlink()

    def discard_partial_files(self) -> None:
        discard_partial(self._folder, "*.npz")

    def _households(self, draw: int) -> Path:
        return self._folder / f"households-{draw:09}.npz"


def _names(state: Any) -> list[str]:
    """The name under which each array of a sampler's state is stored, in the order of its tree."""
    fields = [
        jax.tree_util.keystr(path, simple=True, separator=".").split(".")
        for path, _ in jax.tree.leaves_with_path(state)
    ]
    names = [".".join(STORED_AS.get(field, field) for field in path) for path in fields]
    if TRAIT_EFFECTS not in names:
        return names
    # Beside the traits' effects, the other shared parameters are stored one level down.
    return [n if n == TRAIT_EFFECTS else re.sub(r"^shared\.", "shared.tastes.", n) for n in names]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    remedy = f"Delete the folder {path.parent}, and the same command samples that chain again."
    with intact(path, remedy), path.open("rb") as file, np.load(file) as saved:
        yield saved


def _read(path: Path) -> Arrays:
    with _opened(path) as saved:
        return dict(saved)


def _write(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as partial:
        np.savez(partial, allow_pickle=False, **arrays)
