"""A listing of claims under thresholds, inflation, limits, nil claims and exposure."""

import copy

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesact as ba
from combinations.business import DRAWS, Business, answers, claim_treaties, cover_as_a_treaty, figures, pick, with_own

PRICED = 2025
FAMILIES = {  # in the money of the year priced
    "lognormal": stats.lognorm(1.1, scale=2_000),
    "lomax": stats.lomax(3, scale=7_000),
    "weibull": stats.weibull_min(0.8, scale=3_000),
    "gamma": stats.gamma(0.9, scale=4_000),
}
LOW, HIGH = 400.0, 2_500.0
# The chance of the high threshold, by years before the one priced; and then in that year.
HIGH_SHARES = {
    "number": (lambda before: 0 * before, 0.0),
    "column": (lambda before: 0 * before + 0.5, 0.5),
    "rising": (lambda before: 1.0 * (before <= 2), 1.0),
    "falling": (lambda before: 1.0 * (before > 2), 0.0),
    "shifting": (lambda before: np.where(before <= 2, 0.8, 0.2), 0.8),
}


def expected(truth, pay, floor=0.0):
    """Of the payment on a claim of any size, where those below the floor go unrecorded."""
    edges = np.geomspace(max(floor, 1e-3), 1e6, 40_001)
    return integrate.trapezoid(pay(edges) * truth.pdf(edges), edges)


def _features(rng):
    return {
        "family": pick(rng, *FAMILIES),
        "compared": rng.random() < 0.15,
        "threshold": pick(rng, None, *HIGH_SHARES),
        "inflation": pick(rng, None, 0.07, 0.07, "fit"),
        "limits": rng.random() < 0.3,
        "nil": pick(rng, 0.0, 0.0, 0.3),
        "exposure": rng.random() < 0.5,
        "days": rng.random() < 0.4,
        "process": pick(rng, "poisson", "poisson", "poisson", "negative_binomial", "log_linear", "auto"),
        "layer": rng.random() < 0.5,
        "years": int(rng.integers(5, 11)),
        "rate": pick(rng, 150, 500, 1_500),
    }


def _listing(rng, chosen, sizes):
    year = np.repeat(list(sizes), rng.poisson(chosen["rate"] * np.array(list(sizes.values()))))
    size, day = len(year), rng.integers(0, 365, len(year))
    age = PRICED - year + (0.5 - (day + 0.5) / 365) * chosen["days"]
    amount = FAMILIES[chosen["family"]].rvs(size, random_state=rng) / 1.07 ** (age * bool(chosen["inflation"]))
    floor = np.zeros(size)
    if chosen["threshold"]:
        floor = np.where(rng.random(size) < HIGH_SHARES[chosen["threshold"]][0](PRICED - year), HIGH, LOW)
    limit = rng.choice([12_000.0, 40_000.0], size) if chosen["limits"] else np.full(size, 1e9)
    when = pd.to_datetime(year.astype(str), format="%Y") + pd.to_timedelta(day, "D") if chosen["days"] else year
    paid = np.maximum(np.round(np.minimum(amount, limit), 0), 1) * (rng.random(size) >= chosen["nil"])
    rows = pd.DataFrame({"when": when, "paid": paid, "floor": floor, "limit": limit, "age": age})
    return rows[amount >= floor].reset_index(drop=True)


def collective(rng, folder):
    chosen = _features(rng)
    years = range(PRICED - chosen["years"], PRICED)
    sizes = {year: round(rng.uniform(0.6, 1.4), 2) if chosen["exposure"] else 1.0 for year in years}
    ahead, data = 1.3 if chosen["exposure"] else 1.0, _listing(rng, chosen, sizes)
    cover = {"deductible": 5_000.0, "limit": 20_000.0} if chosen["layer"] else {"limit": 30_000.0}
    chosen["treaties"], treaties, kept = claim_treaties(rng, 4_000.0)

    other = "weibull" if chosen["family"] == "lognormal" else "lognormal"
    amounts = {"family": [chosen["family"], other] if chosen["compared"] else chosen["family"], "draws": DRAWS}
    amounts |= {"threshold": LOW if chosen["threshold"] == "number" else "floor"} if chosen["threshold"] else {}
    amounts |= {"inflation": chosen["inflation"]} if chosen["inflation"] else {}
    amounts |= {"limit": "limit"} if chosen["limits"] else {}
    counts = {"process": chosen["process"], "draws": DRAWS}
    if chosen["exposure"]:
        counts |= {"exposure": {str(year): size for year, size in sizes.items()}, "next_exposure": ahead}
    model = {"severity": {"column": "paid"} | amounts, "arrivals": {"date": "when"} | counts, "cover": cover} | treaties

    def net(amount):
        return kept(np.clip(amount - cover.get("deductible", 0), 0, cover["limit"]))

    high = HIGH_SHARES[chosen["threshold"]][1] if chosen["threshold"] else 0.0
    floors = {LOW * bool(chosen["threshold"]): 1 - high, HIGH: high}
    each = sum(share * expected(FAMILIES[chosen["family"]], net, floor) for floor, share in floors.items())

    def fits(rows, tied=False, dated=False, **changes):
        given = {key: rows[value] if value in ("floor", "limit") else value for key, value in amounts.items()}
        dates = {"date": rows.when} if chosen["inflation"] or (dated and chosen["threshold"]) else {}
        severity = ba.fit_severity(rows.paid, **given, **dates)
        return ba.fit_arrivals(rows.when, **counts | changes, severity=severity if tied else None), severity

    def risk(arrivals, severity):
        return ba.Collective(arrivals, severity, cover=ba.Cover(**cover))

    def with_fits(saved):
        return model | {name: {"fit": str(saved / f"{name}.nc")} for name in ("severity", "arrivals")}

    def in_money(changed, factor):
        if chosen["threshold"] == "number":
            changed["severity"]["threshold"] *= factor

    def tied_in_python(business, first, rng):
        return answers(business.treated(risk(*fits(data, tied=True, dated=True))))

    def saved_apart(business, first, rng):
        """Each was fitted with no word of the other."""
        paths = [business.path(".nc"), business.path(".nc")]
        for fit, path in zip(fits(data, dated=True), paths, strict=True):
            ba.save_fit(fit, path)
        return answers(business.treated(risk(*map(ba.load_fit, paths))))

    def counted_again(business, first, rng):
        return figures(business.run(model=with_fits(business.saved(first)) | {"arrivals": model["arrivals"]}).estimates)

    def rows_merged(business, first, rng):
        merged = data.groupby(["when", "paid", "floor", "limit"]).size().rename("claims").reset_index()
        return figures(business.run(merged, model | {"severity": model["severity"] | {"weights": "claims"}}).estimates)

    def counted_by_year(business, first, rng):
        rows = data[(data.paid > 0) & (data.paid >= data.floor)]
        year = rows.when.dt.year if chosen["days"] else rows.when
        table = business.path(".csv")
        year.value_counts().reindex(years, fill_value=0).rename_axis("year").rename("claims").to_csv(table)
        changed = model | {"arrivals": counts | {"date": "year", "count": "claims", "data": {"file": table.name}}}
        if chosen["inflation"] or chosen["threshold"]:
            changed["severity"] = model["severity"] | {"date": "when"}
        return figures(business.run(model=changed).estimates)

    def already_indexed(business, first, rng):
        changed, index = copy.deepcopy(model), 1.07**data.age
        del changed["severity"]["inflation"]
        changed["severity"] |= {"threshold": "floor"} if chosen["threshold"] else {}
        indexed = data.assign(**{name: data[name] * index for name in ("paid", "floor", "limit")})
        return figures(business.run(indexed, changed).estimates)

    def cut_in_two(business, first, rng):
        half = risk(*fits(data, tied=True, dated=True, next_exposure=ahead / 2))
        lines = {"north": business.treated(half), "south": business.treated(risk(half.arrivals, half.severity))}
        return answers(ba.Company(lines, ba.copula("independence"), paths=DRAWS * 2**11))

    def as_one_part_of_a_loss(business, first, rng):
        arrivals, severity = fits(data)
        parts = {"loss": severity, "nothing": ba.distribution("constant", value=1e-9)}
        terms = {"arrivals": arrivals, "cover": ba.Cover(**cover), "paths": DRAWS * 2**11}
        return answers(business.treated(ba.Joint(parts, ba.copula("independence"), **terms)))

    business = Business(
        folder,
        {"kind": "collective"} | chosen,
        data.drop(columns="age"),
        model,
        chosen["rate"] * ahead * (1 - chosen["nil"]) * each,
        lambda rows: risk(*fits(rows)),
        with_fits,
        ("paid", "floor", "limit"),
        in_money,
    )
    yearly = chosen["process"] in ("poisson", "negative_binomial") or not chosen["days"]  # the days tell of a trend
    one_a_year = chosen["threshold"] not in ("column", "shifting") and not chosen["days"]
    return with_own(
        business,
        tied_in_python=tied_in_python,
        # A saved fit has no rows, so it learns the share of nil claims only over all years together.
        saved_apart=saved_apart if yearly and (chosen["process"] == "poisson" or not chosen["nil"]) else None,
        counted_again=counted_again,
        rows_merged=rows_merged,
        counted_by_year=counted_by_year if yearly else None,
        already_indexed=already_indexed if chosen["inflation"] == 0.07 and chosen["layer"] and one_a_year else None,
        cut_in_two=cut_in_two if chosen["exposure"] and chosen["process"] in ("poisson", "log_linear") else None,
        as_one_part_of_a_loss=as_one_part_of_a_loss,
        cover_as_a_treaty=cover_as_a_treaty if chosen["layer"] and not treaties else None,
    )


def individual(rng, folder):
    chosen = _features(rng) | {"compared": False, "limits": False, "days": False, "rate": 300}
    chosen = {key: value for key, value in chosen.items() if key not in ("exposure", "process")}
    chosen |= {"threshold": pick(rng, None, "number", "column"), "inflation": pick(rng, None, 0.07)}
    data = _listing(rng, chosen, dict.fromkeys(range(PRICED - chosen["years"], PRICED), 1.0))
    cover = {"deductible": 5_000.0, "limit": 20_000.0} if chosen["layer"] else {"limit": 30_000.0}
    chosen["treaties"], treaties, kept = claim_treaties(rng, 4_000.0)
    amounts = {"family": chosen["family"], "draws": DRAWS}
    amounts |= {"threshold": "floor"} if chosen["threshold"] else {}
    amounts |= {"inflation": 0.07, "date": "when"} if chosen["inflation"] else {}
    policies, seen = 20_000, {"claims": len(data), "exposure": 20_000 * chosen["years"]}
    group = {"policies": policies, **seen, "severity": {"column": "paid"} | amounts}
    model = {"model": "individual", "groups": [group], "cover": cover} | treaties

    def net(amount):
        return kept(np.clip(amount - cover.get("deductible", 0), 0, cover["limit"]))

    floors = {None: [0.0], "number": [LOW], "column": [LOW, HIGH]}[chosen["threshold"]]
    each = np.mean([expected(FAMILIES[chosen["family"]], net, floor) for floor in floors])

    def book(rows, shares=(1.0,)):
        given = {key: rows[value] if value in ("floor", "when") else value for key, value in amounts.items()}
        chance, severity = ba.fit_probability(**seen, draws=DRAWS), ba.fit_severity(rows.paid, **given)
        return ba.Individual(
            [ba.Group(int(policies * one), chance, severity) for one in shares], cover=ba.Cover(**cover)
        )

    business = Business(
        folder,
        {"kind": "individual"} | chosen,
        data.drop(columns="age"),
        model,
        chosen["rate"] * (1 - chosen["nil"]) * each,
        book,
        lambda saved: model | {"groups": [group | {"severity": {"fit": str(saved / "severity.nc")}}]},
        ("paid", "floor"),
    )
    return with_own(
        business,
        cut_in_two=lambda business, first, rng: answers(business.treated(book(data, (0.25, 0.75)))),
        cover_as_a_treaty=cover_as_a_treaty if chosen["layer"] and not treaties else None,
    )
