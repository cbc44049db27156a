"""Writes the frozen answers. Do this only for a new case, or for an answer that is meant to change.

    python tests/frozen/record.py cases [PATTERN]      the program's cases whose names match
    python tests/frozen/record.py models FOLDER        from FOLDER/NAME/results.json, as `bayesact run --out` writes it
    python tests/frozen/record.py exact [PATTERN]      only the fitted values that BAYESACT_FROZEN_EXACT=1 compares
    python tests/frozen/record.py try SEED [PATTERN]   writes nothing: checks that another seed stays within the errors

A fitted case is run with several seeds, which measures the Monte Carlo error of each of its numbers, the noise in the
families' weights included. Another run must lie within four combined standard errors of their average.
"""

import json
import math
import re
import statistics
import sys
from pathlib import Path

from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1]))

from frozen import answers, examples, program

SEEDS = 10
# What describes one run of a sampler, or may tip either way with it.
UNSTEADY = re.compile(r"(^|\.)(leading\.|doubts$|\w*mc_error$|seed$|diagnostics\.(sampler|ess)$)")


def stated_error(key, answer):
    stem, _, last = key.rpartition(".")
    error = answer.get(f"{stem}.mc_error") if last in ("value", "median", "lower", "upper") else None
    if last in ("mean", "sd") and "summary." in key:
        error = answer[f"{stem}.sd"] / math.sqrt(program.DRAWS) if answers.is_number(answer[f"{stem}.sd"]) else None
    return error if answers.is_number(error) else 0


def least_tolerance(key, centre):
    """For what a few seeds may not show: a rare draw, a weight near the cut of 1%, or where an optimiser stops."""
    if key.endswith(("infinite_share", "p_value")) or "weights." in key or "shares." in key:
        return 0.03
    return abs(centre) * (1e-2 if key.endswith(".se") else 1e-3 if "classical." in key else 1e-4)


def entry(key, runs):
    values = [run.get(key, "(missing)") for run in runs]
    if UNSTEADY.search(key):
        return values[:1]
    if not all(map(answers.is_number, values)) or all(isinstance(value, int) for value in values):
        return values[0] if len(set(values)) == 1 else values[:1]
    centre = statistics.fmean(values)
    # A few seeds may understate the error, so their spread is taken at its upper 95% limit.
    measured = statistics.stdev(values) * math.sqrt((len(runs) - 1) / stats.chi2.ppf(0.05, len(runs) - 1))
    tolerance = max(examples.ERRORS * max(measured, stated_error(key, runs[0])), least_tolerance(key, centre))
    return [values[0], float(f"{centre:.7g}"), float(f"{tolerance:.3g}")]


def frozen_case(name):
    answer, uses = answers.run(name)
    if answers.is_fitted(name):
        runs = [answer, *(answers.run(name, seed)[0] for seed in range(1, SEEDS))]
        answer = {key: entry(key, runs) for key in answer}
    return {"uses": uses, "answer": answer}


def write(subject, name, content):
    """A line for each case."""
    path = answers.FOLDER / f"{subject}.json"
    cases = (json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}) | {name: content}
    short = json.loads(json.dumps(cases), parse_float=lambda text: float(f"{float(text):.12g}"))
    lines = (f"{json.dumps(key)}:{json.dumps(short[key], separators=(',', ':'))}" for key in sorted(short))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main(what, *arguments):
    if what == "models":
        for path in sorted(Path(arguments[0]).glob("*/results.json")):
            write("models", path.parent.name, examples.frozen(json.loads(path.read_text(encoding="utf-8"))))
    elif what == "cases":
        for name in filter(re.compile("".join(arguments)).search, program.CASES):
            write(name.split("-")[0], name, frozen_case(name))
    elif what == "exact":
        for name in filter(re.compile("".join(arguments)).search, filter(answers.is_fitted, program.CASES)):
            case, found = answers.stored(subject := name.split("-")[0])[name], answers.run(name)[0]
            lists = {key: [found[key], *one[1:]] for key, one in case["answer"].items() if isinstance(one, list)}
            write(subject, name, case | {"answer": case["answer"] | lists})
    elif what == "try":
        for name in filter(re.compile("".join(arguments[1:])).search, filter(answers.is_fitted, program.CASES)):
            frozen = answers.stored(name.split("-")[0])[name]["answer"]
            for line in answers.differences(answers.run(name, int(arguments[0]))[0], frozen, fitted=True, exact=False):
                print(name, line, flush=True)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:] or ["help"])
