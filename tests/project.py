"""Copies of the project, in which tests run the workflow and edit its files."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import venv
import weakref
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import preloaded
import xarray as xr
import yaml
from builders import ROOT
from snakemake.utils import update_config

from hdflogit import native

HAS_TEX = bool(shutil.which("latexmk"))
MANUSCRIPT = "manuscript.pdf" if HAS_TEX else "manuscript.tex"
TINY = {"warm_start_steps": 50, "warmup": 10, "draws": 10, "max_tree_depth": 3, "until": None}
QUICK = {
    "sampling": dict.fromkeys(("mnl", "cml", "gpdh", "hdf", "tdf", "demand", "screening"), TINY),
    "selection": {"global_factors": [1], "extra_factors": [], "most_draws": None},
}


def uv(*arguments, **environment):
    command = [sys.executable, "-m", "uv", "--offline", "--no-cache", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout + done.stderr


def borrowing_environment(folder, *first):
    """A bare environment that borrows our packages, but not our hdflogit."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    paths = [*first, sysconfig.get_path("purelib")]
    shutil.copy(preloaded.__file__, packages)
    paths.append("import preloaded; preloaded.hand_over()")
    (packages / "borrowed.pth").write_text("".join(f"{path}\n" for path in paths))
    return folder / "bin" / "python", packages


def heed_ctrl_c():
    """Tests that run in the background ignore it, and what they start would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Project:
    """A copy of the checkout."""

    def __init__(self, root, name, **overrides):
        self.root, self.results = root, root / "results" / name
        self.python, self.package = self._install()
        self._config = root / "config" / f"{name}.yaml"
        self.configure(**overrides)

    def configure(self, **overrides):
        # JSON parts the sections that YAML's anchors share.
        config = json.loads(json.dumps(yaml.safe_load(self._config.read_text()), default=str))
        update_config(config, overrides)
        self._config.write_text(yaml.safe_dump(config))

    def _install(self):
        for part in ("config", "envs", "manuscript", "scripts", "src", "workflow"):
            shutil.copytree(ROOT / part, self.root / part)
        shutil.copy(ROOT / "Snakefile", self.root)
        package = self.root / "src" / "hdflogit"
        for kernel in (k for folder in native.__path__ for k in Path(folder).glob("*.so")):
            shutil.copy(kernel, package / "native")
        return borrowing_environment(self.root / ".venv", package.parent)[0], package

    def start(self, *arguments, as_a_terminal_would=False):
        """A terminal gives a command a process group of its own, all of which Ctrl-C reaches."""
        words = ["run", "--configfile", self._config, "--cores", "2", *arguments]
        return self._open(*words, grouped=as_a_terminal_would)

    def snakemake(self, *arguments, check=True):
        return finish(self.start(*arguments), check)

    def hdflogit(self, *arguments, check=True):
        return finish(self._open(*arguments), check)

    @cached_property
    def _server(self):
        """The address of the process that runs this project's jobs."""
        folder = tempfile.mkdtemp()  # a socket's path must be short
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{folder}/socket")
            listener.listen()
            command = [self.python, "-c", "import preloaded; preloaded.serve()"]
            environment = os.environ | {"JAX_PLATFORMS": "cpu"}
            server = subprocess.Popen(
                command, cwd=folder, stdin=listener, stdout=subprocess.PIPE, env=environment
            )
        weakref.finalize(self, lambda: (server.kill(), server.wait(), shutil.rmtree(folder)))
        return f"{folder}/socket"

    def _open(self, *arguments, grouped=False):
        """The output goes to a file, as a full pipe would stall the run."""
        log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        command = [self.python, "-m", "hdflogit", *arguments]
        has_jobs = arguments[0] == "run" and "-n" not in arguments and not grouped
        environment = os.environ | ({preloaded.ADDRESS: self._server} if has_jobs else {})
        running = subprocess.Popen(
            command,
            cwd=self.root,
            stdout=log,
            stderr=log,
            env=environment,
            process_group=0 if grouped else None,
            preexec_fn=heed_ctrl_c if grouped else None,
        )
        running.log = log
        return running

    def would_run(self, *arguments):
        return rules_in(self.snakemake("-n", *arguments))

    @contextmanager
    def edited(self, path, addition=None):
        """Unless it is given, the addition is one that counts as a change of the code."""
        before, stat = path.read_bytes(), path.stat()
        real = {".py": "EDITED = True", ".h": "#define EDITED"}.get(path.suffix, "")
        path.write_bytes(before + f"{addition or real}\n".encode())
        try:
            yield
        finally:
            path.write_bytes(before)
            os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


class Installed(Project):
    """An empty folder, and a wheel that was built from the sdist and installed beside it."""

    def _install(self):
        built = self.root.parent / "dist"
        quickly = "-Ccmake.define.CMAKE_CXX_FLAGS_RELEASE=-Og"  # its fits are tiny
        uv("build", "--no-build-isolation", quickly, "--python", sys.executable, "-o", built, ROOT)
        self.python, packages = borrowing_environment(self.root.parent / "an environment")
        uv(
            "pip",
            "install",
            "--no-deps",
            "--compile-bytecode",
            "--python",
            self.python,
            *built.glob("*.whl"),
        )
        self.root.mkdir()
        self.hdflogit("init")
        return self.python, packages / "hdflogit"


def finish(running, check=True):
    running.wait()
    with running.log as log:
        log.seek(0)
        output = log.read()
    assert (running.returncode == 0) == check, output[-4000:]
    return output


def timings(fit):
    """Each draw's seconds in the first chain, which no second sampling could repeat."""
    statistics = xr.load_dataset(fit / "posterior.nc", group="sample_stats")
    return statistics["perf_counter_diff"][0].values.tolist()


def fitted_in(output):
    """The folders for which a fitting job ran, or would."""
    return set(re.findall(r"output: results/[\w-]+/([\w-]+/[\w-]+)/\.done", output))


def rules_in(output):
    return set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", output, re.M)) - {"all"}
