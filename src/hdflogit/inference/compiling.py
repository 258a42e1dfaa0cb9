"""Compiles the samplers, and keeps the programs in a cache of the user's own."""

import contextlib
import hashlib
import os
import platform
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
from platformdirs import user_cache_path

from hdflogit.inference.devices import cores
from hdflogit.models.layout import on_cpu
from hdflogit.models.likelihood.jax_likelihood import JaxLikelihood

CACHE_VARIABLE = "HDFLOGIT_CACHE"  # a folder, or "off"
CACHE_BYTES = 200 * 2**20
MOST_MODULES = 8  # each that XLA compiles apart repeats some work
# Some releases of JAX lack these. YNNPACK is slow to compile for, and no quicker here.
CHANGING_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
# Products go to cuBLAS. XLA's own kernels for them fail to compile for some of our shapes, and each
# would first have to be tuned on the card.
GPU_OPTIONS = {"xla_gpu_enable_triton_gemm": False}


def jit(function: Callable[..., Any]) -> Any:
    """jax.jit, with the options that a GPU needs."""
    return jax.jit(function, compiler_options=None if on_cpu() else GPU_OPTIONS)


def compiled(
    function: Callable[..., Any], *arguments: Any, is_brief: bool = False
) -> Callable[..., Any]:
    """Compiles now, as chains that each met a cold cache would each compile for themselves.

    The arrays that it closes over become arguments, so another seed, or other data of that shape,
    finds the program. On a CPU, one whose use `is_brief` compiles in half the time, and runs at
    about half the speed.
    """
    traced, result = jax.make_jaxpr(function, return_shape=True)(*arguments)

    def program(constants: list[Any], *given: Any) -> Any:
        flat = jax.core.eval_jaxpr(traced.jaxpr, constants, *jax.tree.leaves(given))
        return jax.tree.unflatten(jax.tree.structure(result), flat)

    constants = jax.device_put(traced.consts)
    options = _options() if on_cpu() and not _holds_jax_likelihood(arguments) else {}
    if options and is_brief:
        options = options | {"xla_backend_optimization_level": 0}
    return partial(jit(program).lower(constants, *arguments).compile(options), constants)


def _holds_jax_likelihood(arguments: Any) -> bool:
    """Its long loops need all that XLA can do, and run half as fast under `_options`."""

    def is_jax_likelihood(node: Any) -> bool:
        return isinstance(node, JaxLikelihood)

    return any(map(is_jax_likelihood, jax.tree.leaves(arguments, is_leaf=is_jax_likelihood)))


@cache
def _options() -> dict[str, Any]:
    """XLA's older emitters, and LLVM's first level, compile small loops sooner."""
    threads = int(os.environ.get("PJRT_NPROC") or cores())  # a study's job has only its share
    options: dict[str, Any] = {"xla_cpu_parallel_codegen_split_count": min(threads, MOST_MODULES)}
    if not jax.config.read("jax_disable_most_optimizations"):
        options["xla_backend_optimization_level"] = 1
    for name, value in CHANGING_OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile({name: value})
            options[name] = value
    return options


@cache
def use_cache() -> None:
    """Turns JAX's cache on, unless the user has set it up. A damaged entry is compiled afresh."""
    if jax.config.values["jax_compilation_cache_dir"] or not (folder := cache_folder()):
        return
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", CACHE_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.02)


def cache_folder() -> Path | None:
    """Makes the folder. It is None unless only this user can write to it: programs are code."""
    if (named := os.environ.get(CACHE_VARIABLE)) == "off":
        return None
    try:
        root = Path(named or user_cache_path("hdflogit")) / "programs"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        if root.stat().st_uid != os.getuid() or root.stat().st_mode & 0o077:
            return None
        (folder := root / _processor()).mkdir(exist_ok=True)
    except (OSError, RuntimeError):  # the latter, without a home
        return None
    return folder


def _processor() -> str:
    """Nodes that share a home may differ in the instructions that they have."""
    features = platform.node()
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        features = next(line for line in lines if line.startswith(("flags", "Features")))
    return hashlib.sha256(features.encode()).hexdigest()[:12]
