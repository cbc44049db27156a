"""The frozen answers of the example model files. tests/test_manual.py compares them when it runs the examples."""

import json
import math

from frozen import answers

ERRORS = 4 * math.sqrt(2)  # four standard errors of the difference between two runs
FROM_FITS = ("crop", "company", "triangle")  # their plain figures may use a fitted trend or tail


def numbers(results):
    """From results.json: the names of its parts, and the numbers of every answer. Labels and prose are left out."""
    fits, rows = results["fits"], results.get("sweep", {}).get("rows", ())
    found = {key: results.get(key) for key in ("estimates", "plain", "variance")} | {
        "rates": results.get("rates", [])[:8],
        "cases": len(rows),
        "sweep": {
            number: {name: {key: one[key] for key in ("value", "mc_error")} for name, one in row["estimates"].items()}
            for number, row in list(enumerate(rows))[:: len(rows) // 40 + 1]
        },
        "fits": {name: {"parameters": fit.get("parameters")} for name, fit in fits.items()},
    }
    found = {
        key: value
        for key, value in answers.flatten(found).items()
        if not isinstance(value, str) and ".reasons." not in key and not key.endswith(".footing")
    }
    return found | {
        "model": results["model"],
        "usable": results["usable"],
        "warnings": len(results["warnings"]),
        "keys": " ".join(sorted(results)),
        "estimate_names": " | ".join(results["estimates"]),
        **{f"keys_of.{key}": " ".join(sorted(one)) for key, one in results.items() if isinstance(one, dict)},
        **{f"keys_of.fits.{name}": " ".join(sorted(fit)) for name, fit in fits.items()},
        **{f"keys_of.estimates.{name}": " ".join(sorted(one)) for name, one in results["estimates"].items()},
    }


def is_fitted(results):
    estimates = results["estimates"].values()
    return any(fit.get("fitted") for fit in results["fits"].values()) or any("variance" in one for one in estimates)


def entry(key, found, results):
    """One run shows the error of each estimate's value, and of the parameters' means where one family was named."""
    value, (stem, _, last) = found[key], key.rpartition(".")
    error = found.get(f"{stem}.{last.removesuffix('value')}mc_error")
    if last.endswith("value") and value is not None and error:
        # mc_error leaves out the noise in the families' weights, and is itself an estimate.
        averaged = any("comparison" in fit for fit in results["fits"].values())
        return [value, value, float(f"{ERRORS * error * (3 if averaged else 1):.3g}")]
    if key.startswith("fits.") and last == "mean" and value is not None and found.get(f"{stem}.sd"):
        fit = next(fit for name, fit in results["fits"].items() if key.startswith(f"fits.{name}."))
        if not any("comparison" in one for one in results["fits"].values()) and "diagnostics" in fit:
            # Resampling adds its own noise to that of the weighted sample, hence twice the variance.
            error = found[f"{stem}.sd"] * math.sqrt(2 / fit["diagnostics"]["ess"])
            return [value, value, float(f"{ERRORS * error:.3g}")]
    if key.startswith("plain.") and last == "value" and value is not None and results["model"] not in FROM_FITS:
        return [value, value, float(f"{1e-4 * abs(value):.3g}")]
    return value if key.startswith("keys") or key in ("model", "usable", "cases", "estimate_names") else [value]


def frozen(results):
    found, fitted = numbers(results), is_fitted(results)
    return {"fitted": fitted, "answer": {key: entry(key, found, results) for key in found} if fitted else found}


def check(name, printed):
    kept = answers.stored("models")[name]
    answers.check(f"models/{name}.toml", numbers(json.loads(printed)), kept["answer"], kept["fitted"])
