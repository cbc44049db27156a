"""What `bayesact price` gives for clean, simulated lognormal listings, against the truth. No reports are drawn.

Usage: finite_premium.py [LISTINGS]. Each has 60 to 300 claims over 4 to 8 years, and a sigma of 0.6 to 2.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bayesact.analysis.commands.price import listing_model, priced
from bayesact.measures.core.plain_gap import differs
from bayesact.risks.core.plain_figure import PlainFigure

MU = 8.0


def trial(seed, folder):
    rng = np.random.default_rng([16, seed])
    claims, years, sigma = rng.integers(60, 301), rng.integers(4, 9), rng.uniform(0.6, 2)
    days = pd.Timestamp(2025 - years, 1, 1) + pd.to_timedelta(rng.integers(0, 365 * years, claims), "D")
    paid = rng.lognormal(MU, sigma, claims).round(2)
    pd.DataFrame({"date": days, "paid": paid}).to_csv(folder / "claims.csv", index=False)
    unstated = {"column": None}, {"date": None, "years": None}, {}
    result = priced(*listing_model(folder / "claims.csv", folder, {}, *unstated, None), folder)
    pure, truth = result.estimates["pure_premium"], claims / years * np.exp(MU + sigma**2 / 2)
    burn = paid.sum() / years
    row = {
        "claims": claims,
        "sigma": sigma,
        "finite": all(np.isfinite(one.value) for one in result.estimates.values()),
        "limit assumed": bool(result.assumed),
        "most draws have no mean": pure.infinite_share >= 0.5,
        "capped figure beside": "capped_value" in pure.details,
        "interval holds truth": pure.lower <= truth <= pure.upper,
        "differs from burning cost": differs(PlainFigure("", burn, np.linalg.norm(paid) / years, pure.value)),
        "pure premium / truth": pure.details.get("capped_value", pure.value) / truth,
        "burning cost / truth": burn / truth,
    }
    if assumed := result.assumed:
        row["a tenth of the limit / pure premium"] = assumed.smaller["pure_premium"].value / pure.value
        row["ten times the limit / pure premium"] = assumed.larger["pure_premium"].value / pure.value
    return row


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 50):
            rows.append(trial(seed, Path(name)))
            print(seed, *(f"{one:.3g}" for one in rows[-1].values()), file=sys.stderr)
    table = pd.DataFrame(rows)
    for key, count in table.select_dtypes(bool).sum().items():
        print(f"{key}: {count} of {len(table)}")
    print(table.filter(like="/").quantile([0, 0.1, 0.5, 0.9, 1]).T.round(2).to_string())
    bands = table.groupby(pd.cut(table["sigma"], [0.6, 1, 1.5, 2]), observed=True)
    print(bands[["finite", "limit assumed"]].sum().join(bands.size().rename("of")).to_string())
    print(bands[["pure premium / truth", "burning cost / truth"]].mean().round(2).to_string())
