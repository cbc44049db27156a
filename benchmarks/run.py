"""All the benchmarks but the calibration studies, or those that are named. Run it alone on the machine.

uv run --group peers python benchmarks/run.py [NAME ...] [--data FOLDER]

Each contender runs in a process of its own, whose peak memory is given.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from contenders import WORKS
from measuring import whole_process

HERE = Path(__file__).parent
# The others, each with the files that it needs from --data. Those may not be shipped.
SCRIPTS = {
    "copula_samples": [],
    "joint_fit": [],
    "books": [],
    "reading": [],
    "triangle": [],
    "cluster": [],
    "tariff": ["test-only/aus_motor_policies.csv"],
    "crop_states": ["test-only/us_corn_state_yield_price.csv"],
    "crop_backtest": ["test-only/us_corn_state_yield_price.csv"],
    "triangle_backtest": ["shippable", "test-only/meyers_2019_results.csv"],
}


def show(work, rows):
    """Rows of a name, seconds, megabytes and accuracy."""
    for name, seconds, megabytes, accuracy in rows:
        time = f"{seconds:.3g} s" if seconds > 0.5 else f"{1000 * seconds:.3g} ms"
        print(
            f"| {work} | {name} | {time} | {seconds / rows[0][1]:.3g} | {megabytes:,.0f} MB | {accuracy} |", flush=True
        )


def side_by_side(work):
    runs = {name: whole_process(HERE / "contenders.py", work, name) for name in WORKS[work]}
    show(work, [(name, one["seconds"], peak, f"{abs(one['error']):.3%}") for name, (_, peak, one) in runs.items()])


def danish():
    """Each first runs with empty caches of compiled code, and then with what that run left."""
    cold, warm = [], []
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "bayesact": [
                "-m",
                "bayesact",
                "run",
                HERE.parent / "models/danish_fire.toml",
                "--json",
                "--out",
                f"{folder}/o",
            ],
            "plain script": [HERE / "plain_pymc.py"],
        }
        for name, command in commands.items():
            cache = f"{folder}/{name.split()[0]}"
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor", "NUMBA_CACHE_DIR": f"{cache}/numba"}
            for rows in (cold, warm):
                seconds, peak, results = whole_process(*command, **caches)
                answer = "TVaR {value:,.0f} ({lower:,.0f} to {upper:,.0f})".format(**results["estimates"]["tvar"])
                rows.append((name, seconds, peak, answer))
    show("danish, warm", warm)
    show("danish, cold", cold)


def main():
    parser, every = argparse.ArgumentParser(description=__doc__), [*WORKS, "danish", *SCRIPTS]
    parser.add_argument("names", nargs="*", choices=every)
    parser.add_argument("--data", type=Path, help="the folder of the data that do not ship")
    given = parser.parse_args()
    print("| work | by | time | times the first | peak memory | error |\n|---|---|---|---|---|---|")
    for name in given.names or every:
        if name not in SCRIPTS:
            danish() if name == "danish" else side_by_side(name)
        elif SCRIPTS[name] and not given.data:
            print(f"\n{name} is skipped: it needs --data with {' and '.join(SCRIPTS[name])}.")
        else:
            print(f"\n{name}", flush=True)
            subprocess.run([sys.executable, HERE / f"{name}.py", *(given.data / f for f in SCRIPTS[name])], check=True)


if __name__ == "__main__":
    main()
