"""Reading simulated claims into numbers and dates, against pandas.read_csv. Each case runs in a process of its own.

pandas is told the locale. Plainly called it leaves the dates as text, so it is also timed with their format given.

uv run python benchmarks/reading.py
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import peak_megabytes

LOCALES = {
    "clean": ({}, "%Y-%m-%d"),
    "decimal commas": ({"sep": ";", "decimal": ","}, "%d.%m.%Y"),
}


def write(path, rows, locale):
    rng, (options, dates) = np.random.default_rng(0), LOCALES[locale]
    days = pd.date_range("2010-01-01", "2024-12-31").strftime(dates).to_numpy()
    columns = {
        "claim": np.arange(rows),
        "date": rng.choice(days, rows),
        "line": rng.choice(["fire", "motor", "storm"], rows),
        "paid": rng.lognormal(8, 1.5, rows).round(2),
        "reserve": rng.lognormal(7, 1.5, rows).round(2),
    }
    pd.DataFrame(columns).to_csv(path, index=False, **options)


def read(reader, path, locale):
    from bayesact import read_table

    options, times = LOCALES[locale][0], []
    if reader == "dates":
        options = options | {"parse_dates": ["date"], "date_format": LOCALES[locale][1]}
    for _ in range(5 if Path(path).stat().st_size < 1e8 else 1):
        start = time.perf_counter()
        table = read_table(path) if reader == "bayesact" else pd.read_csv(path, **options)
        times.append(time.perf_counter() - start)
        check = [round(table["paid"].sum()), table["date"].nunique()]
        del table
    print(json.dumps([min(times), peak_megabytes(), check]))


def main():
    print(
        "| rows | file | bayesact | pandas | ratio | with dates | peak memory | pandas's "
        "|\n|---|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1_000_000, 3_000_000, 10_000_000):
            for locale in list(LOCALES)[rows > 1_000_000 :]:
                subprocess.run([sys.executable, __file__, "write", f"{folder}/c.csv", str(rows), locale], check=True)
                ours, theirs, dated = (
                    json.loads(subprocess.check_output([sys.executable, __file__, reader, f"{folder}/c.csv", locale]))
                    for reader in ("bayesact", "pandas", "dates")
                )
                assert ours[2] == theirs[2], "the two readers disagree"
                times = f"{ours[0]:.2f} s | {theirs[0]:.2f} s | {ours[0] / theirs[0]:.1f} | {dated[0]:.2f} s"
                print(f"| {rows:,} | {locale} | {times} | {ours[1]:,.0f} MB | {theirs[1]:,.0f} MB |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        write(sys.argv[2], int(sys.argv[3]), sys.argv[4])
    else:
        read(*sys.argv[1:]) if sys.argv[1:] else main()
