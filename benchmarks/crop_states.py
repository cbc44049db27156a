"""Whole commands that rate one state's corn, and forty pooled, at eight coverages.

Usage: crop_states.py CORN.csv, a table of state, year and yield_bu_acre (USDA NASS).
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

MODEL = """model = "crop"
unit = "state"
data.file = "corn.csv"
yield = { column = "yield_bu_acre", family = "beta" }
"""


def run(rows, folder):
    rows.to_csv(folder / "corn.csv", index=False)
    (folder / "corn.toml").write_text(MODEL)
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayesact", "run", folder / "corn.toml", "--out", folder / "out"]
    subprocess.run(command, check=True, capture_output=True)
    seconds, results = time.perf_counter() - start, json.loads((folder / "out/results.json").read_text())
    print(f"{rows.state.nunique()} states: effective size {results['fits']['yield']['diagnostics']['ess']:,.0f}")
    return seconds


if __name__ == "__main__":
    corn = pd.read_csv(sys.argv[1]).query("year >= 1960")
    states = corn.state.value_counts(sort=False).loc[lambda years: years == 52].index[:40]
    with tempfile.TemporaryDirectory() as name:
        one = run(corn[corn.state == "Illinois"], Path(name))
        first, again = (run(corn[corn.state.isin(states)], Path(name)) for _ in range(2))
    print(f"one state: {one:.1f} s; {len(states)} states: {first:.1f} s, and with the model compiled {again:.1f} s")
    print(f"ratio {again / one:.1f}; peak memory {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6:.2f} GB")
