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
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bayesact.inference.engine.dry_run import begin_fit

_PACKAGE = Path(__file__).parents[2]
_LAYERS_IN_GRAPHS = ("inference", "distributions", "arrivals", "copulas", "numerics")
_in_memory: dict[str, Callable[..., Any]] = {}


@cache
def _fingerprint() -> bytes:
    sources = sorted(path for layer in _LAYERS_IN_GRAPHS for path in (_PACKAGE / layer).rglob("*.py"))
    libraries = sys.version + " ".join(version(name) for name in ("pymc", "pytensor", "numba", "numpy", "scipy"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources) + libraries.encode()).digest()


def compiled(key: str | None, build: Callable[[], Any]) -> Callable[..., Any]:
    """The bare machine code of the PyTensor function that `build` makes. With no key, nothing is kept."""
    begin_fit()
    import pytensor

    if key in _in_memory:
        return _in_memory[key]
    # With fast maths, freshly compiled and cached code round differently, and one seed gives two answers.
    with pytensor.config.change_flags(numba__fastmath=False):
        if key is None:
            return _unlocked(build())
        name = hashlib.sha256(_fingerprint() + key.encode()).hexdigest()
        path = Path(pytensor.config.base_compiledir, "bayesact", f"{name}.pickle")
        try:
            function = pickle.loads(path.read_bytes())
        except Exception:  # absent or damaged: either way it is made again
            function = build()
            _store(function, path)
    return _in_memory.setdefault(key, _unlocked(function))


def _unlocked(function: Any) -> Callable[..., Any]:
    """Numba compiles at the first call, and will then let go of Python's lock, so that chains run side by side."""
    function.vm.jit_fn.targetoptions["nogil"] = True
    return function.vm.jit_fn


def _store(function: Any, path: Path) -> None:
    with contextlib.suppress(OSError, RecursionError):  # a cache that cannot be written costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(function))
        draft.replace(path)
