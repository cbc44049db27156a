"""Compiled log densities, kept in memory and beside PyTensor's own cache.

PyTensor caches machine code, but builds and rewrites the graph again in every process, which takes longer than most
fits. So the rewritten graph is kept too, under a key that changes with any of the code behind it.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.optimise import Logp, LogpAndGradient
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Values
from bayesact.numerics.sampling.streams import stream

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.compile import Function

type MachineCode = Callable[..., tuple[Array, Array]]  # from z and the data, to the log density and its gradient

_LAYERS_IN_GRAPHS = ("inference", "distributions", "arrivals", "copulas", "numerics")
_in_memory: dict[str, MachineCode] = {}


def compile_logp(
    build: Callable[[], "pm.Model"], inputs: Values, key: str | None, logp: Logp, size: int, with_gradient: bool
) -> LogpAndGradient:
    """The log density of a PyMC model and its gradient; −inf wherever either is not finite.

    Models with one `key` share their machine code, also between runs. A graph that held some of its data as constants
    would then give one model another's posterior. So shared code is used only where it agrees with `logp` in NumPy.
    """
    arguments = [np.array(value, dtype=float) for value in inputs.values()]

    def under(name: str | None) -> LogpAndGradient:
        code = _machine_code(name, lambda: _gradient_function(build(), list(inputs), with_gradient))
        return partial(_evaluate, code, arguments)

    if key is None:
        return under(None)
    shared, points = under(key), 0.2 * stream(0, "shared code").standard_normal((5, size))
    own, found = logp(points), np.array([shared(z)[0] for z in points])
    usable = np.isfinite(own + found)
    agrees = usable.sum() > 1 and np.ptp(own[usable] - found[usable]) <= 1e-6 * (1 + np.ptp(own[usable]))
    return shared if agrees else under(None)


def _evaluate(code: MachineCode, arguments: list[Array], z: Array) -> tuple[float, Array]:
    try:
        value, gradient = code(z, *arguments)
    except ZeroDivisionError:
        return -np.inf, np.zeros(len(z))
    finite = abs(float(value) + sum(gradient.tolist())) < np.inf
    return (float(value), gradient) if finite else (-np.inf, np.zeros(len(z)))


def _gradient_function(model: "pm.Model", data_names: list[str], with_gradient: bool) -> "Function":
    """Of one vector z and of the named data."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace

    numbers = [variable for variable in model.value_vars if not variable.ndim]
    vectors = model.value_vars[len(numbers) :]  # at most one, of any length
    z = pt.vector("z", shape=(None if vectors else len(numbers),))
    # With the data as arguments, one compiled function, cached on disk, serves every data set.
    arguments = {model[name]: model[name].type() for name in data_names}
    pieces = {variable: z[index] for index, variable in enumerate(numbers)} | dict.fromkeys(vectors, z[len(numbers) :])
    logp = graph_replace(model.logp(), arguments | pieces, strict=False)
    outputs = [logp, pytensor.grad(logp, z) if with_gradient else pt.zeros_like(z)]
    return pytensor.function([z, *arguments.values()], outputs, mode="NUMBA", on_unused_input="ignore")


@cache
def fingerprint(package: Path = Path(__file__).parents[2]) -> bytes:
    """A hash of all the code that can enter a graph."""
    sources = sorted(path for layer in _LAYERS_IN_GRAPHS for path in (package / layer).rglob("*.py"))
    libraries = sys.version + " ".join(version(name) for name in ("pymc", "pytensor", "numba", "numpy", "scipy"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources) + libraries.encode()).digest()


def _machine_code(key: str | None, build: Callable[[], "Function"]) -> MachineCode:
    """That of the PyTensor function that `build` makes. With no key, nothing is kept."""
    begin_fit()
    import pytensor

    if key in _in_memory:
        return _in_memory[key]
    # With fast maths, freshly compiled and cached code round differently, and one seed gives two answers.
    with pytensor.config.change_flags(numba__fastmath=False):
        if key is None:
            return _unlocked(build())
        name = hashlib.sha256(fingerprint() + key.encode()).hexdigest()
        path = Path(pytensor.config.base_compiledir, "bayesact", f"{name}.pickle")
        try:
            function = pickle.loads(path.read_bytes())
        except Exception:  # absent or damaged: either way it is made again
            function = build()
            _store(function, path)
    return _in_memory.setdefault(key, _unlocked(function))


def _unlocked(function: "Function") -> MachineCode:
    """Numba compiles at the first call, and will then let go of Python's lock, so that chains run side by side."""
    function.vm.jit_fn.targetoptions["nogil"] = True
    return function.vm.jit_fn


def _store(function: "Function", path: Path) -> None:
    with contextlib.suppress(OSError, RecursionError):  # a cache that cannot be written costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(function))
        draft.replace(path)
