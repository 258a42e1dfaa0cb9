"""A fit in progress on disk: each chain's sampler state and its draws so far, as plain arrays."""

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from hdflogit.inference.sampler import Arrays
from hdflogit.inference.storage.folder import MANIFEST
from hdflogit.inference.storage.migrations import current_settings, current_state
from hdflogit.inference.structured.structure import Structure
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, discard_partial, intact, read_json, write_json

FORMAT_VERSION = 2
COST = "cost.json"
LENGTH_SETTINGS = ("draws", "until", "time_limit_minutes")


def identity_of(input_hash: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What decides the draws. How many there are to be does not."""
    sampling = {k: v for k, v in settings["sampling"].items() if k not in LENGTH_SETTINGS}
    return {"input_hash": input_hash, "settings": {**settings, "sampling": sampling}}


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if the folder holds no checkpoint."""
    if not (folder / MANIFEST).exists():
        if any(folder.glob("[!.]*")) and not (folder / MANIFEST).exists():  # a job may be starting
            raise InputError(f"{folder} holds other files. Move them, or choose another --out.")
        return None
    with intact(folder / MANIFEST, f"Delete the folder {folder}, and fit again.") as path:
        found = read_json(path)
        if found["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a newer hdflogit. Upgrade to open it.")
        identity = identity_of(found["input_hash"], current_settings(found["settings"]))
        return found | identity | {"planned_draws": int(found["planned_draws"])}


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
        changed = [name for name, value in identity.items() if found.get(name) != value]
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
        _write(self._state, _by_name(state) | {"format_version": FORMAT_VERSION})

    def save_draws(self, first_iteration: int, draws: Arrays) -> None:
        """Draws without a state, for a chain that is being put together from a finished fit."""
        _write(self._folder / f"draws-{first_iteration:09}.npz", draws)

    def copy_state_from(self, other: "ChainFiles") -> None:
        """The copy is compressed, since a study keeps it for good."""
        with atomic(self._state) as partial:
            np.savez_compressed(partial, allow_pickle=False, **_read(other._state))

    def has_households(self, draw: int) -> bool:
        return self._households(draw).exists()

    def save_cost(self, cost: dict[str, float]) -> None:
        """What the chain took as a job of its own."""
        write_json(cost, self._folder / COST)

    def load_state(self, shape: Any, structure: Structure | None) -> Any:
        """`shape` is the sampler's state, and `structure` is the structured sampler's."""
        like = _by_name(shape)
        with _opened(self._state) as saved:
            if "format_version" not in saved:
                saved = current_state(dict(saved), like, structure)
            arrays = [saved[name] for name in like]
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


def _by_name(state: Any) -> dict[str, Any]:
    """The arrays of a sampler's state, in the order of its tree, under their stored names."""
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): array
        for path, array in jax.tree.leaves_with_path(state)
    }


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
