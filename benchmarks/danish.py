"""Times the Danish run against a plain PyMC script: whole processes, with warm caches.

Run it alone on the machine: uv run python benchmarks/danish.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def measure(*arguments):
    """Seconds, peak memory in MB, and the JSON printed by one Python process."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=out, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        log.seek(0)
        if status:
            sys.exit(log.read().decode())
        return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), json.load(out)


def report(name, repeats, *arguments):
    measure(*arguments)  # fills the caches
    seconds, memory, results = sorted((measure(*arguments) for _ in range(repeats)), key=lambda run: run[0])[
        repeats // 2
    ]
    print(f"{name}: {seconds:.1f} s, {memory:.0f} MB")
    for key, e in results["estimates"].items():
        print(f"  {key:<13}{e['value']:>9.4g}  ({e['lower']:.4g} to {e['upper']:.4g})")
    return seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        own = report(
            "bayesact", 3, "-m", "bayesact", "run", ROOT / "models/danish_fire.toml", "--json", "--out", folder
        )
    plain = report("plain script", 1, ROOT / "benchmarks/plain_pymc.py")
    print(f"bayesact is {plain / own:.1f} times as fast")
