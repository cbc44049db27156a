"""Simulated joint losses, houses, tariffs, groups, triangles and crops."""

import numpy as np
import pandas as pd
from scipy import stats

import bayesact as ba
from combinations.business import DRAWS, Business, claim_treaties, cover_as_a_treaty, figures, pick, with_own
from combinations.claims import expected


def _loading(model, name, *kept, **changes):
    """The model file with its whole fit from a saved one."""
    own = {key: model[key] for key in ("model", "cover", "reinsurance", *kept) if key in model}
    return lambda saved: own | changes | {"fit": str(saved / f"{name}.nc")}


def _quota_share(rng):
    share = pick(rng, 0.0, 0.4)
    return share, {"reinsurance": [{"type": "quota_share", "share": share}]} if share else {}


def joint(rng, folder):
    chosen = {"kind": "joint", "nil": pick(rng, 0.0, 0.3), "threshold": pick(rng, 0.0, 800.0)}
    chosen["treaties"], treaties, kept = claim_treaties(rng, 4_000.0)
    cover = pick(rng, {"limit": 30_000.0}, {"deductible": 3_000.0, "limit": 15_000.0})

    def losses(size, normals):
        loss = np.exp(7.6 + normals[0])
        expense = np.exp(6 + 0.8 * (0.5 * normals[0] + 0.75**0.5 * normals[1]))
        return loss, expense * (rng.random(size) >= chosen["nil"])

    year = np.repeat(np.arange(2019, 2025), rng.poisson(70, 6))
    loss, expense = losses(len(year), rng.standard_normal((2, len(year))))
    data = pd.DataFrame({"year": year, "loss": loss, "expense": expense})
    loss, expense = losses(2_000_000, rng.standard_normal((2, 2_000_000)))
    paid = kept(np.clip(loss + expense - cover.get("deductible", 0), 0, cover["limit"])) * (loss >= chosen["threshold"])
    parts = {name: {"column": name, "family": "lognormal"} for name in ("loss", "expense")}
    parts["loss"] |= {"threshold": chosen["threshold"]} if chosen["threshold"] else {}
    counts, paths = {"process": "poisson", "draws": DRAWS}, DRAWS * 2**11
    model = {"model": "joint", "parts": parts, "dependence": {"family": "gaussian", "draws": DRAWS}, "cover": cover}
    model |= {"arrivals": {"date": "year"} | counts, "simulation": {"paths": paths}} | treaties

    def in_python(rows):
        fit = ba.fit_joint(
            {name: part | {"column": rows[name]} for name, part in parts.items()}, "gaussian", draws=DRAWS
        )
        return ba.Joint(fit, arrivals=ba.fit_arrivals(rows.year, **counts), cover=ba.Cover(**cover), paths=paths)

    def in_money(changed, factor):
        if chosen["threshold"]:
            changed["parts"]["loss"]["threshold"] *= factor

    loading = _loading(model, "joint", "arrivals", "simulation")
    business = Business(
        folder, chosen, data, model, 70 * paid.mean(), in_python, loading, ("loss", "expense"), in_money
    )
    return with_own(business, cover_as_a_treaty=cover_as_a_treaty if len(cover) == 2 and not treaties else None)


def houses(rng, folder):
    chosen = {"kind": "property"}
    chosen["treaties"], treaties, kept = claim_treaties(rng, 4_000.0)
    cover, sizes = pick(rng, {"limit": 30_000.0}, {"deductible": 1_000.0, "limit": 15_000.0}), {"wood": 3, "stone": 2}
    truths = {name: stats.lognorm(0.9, scale=1_000 * size) for name, size in sizes.items()}
    walls = rng.choice(list(sizes), 300)
    data = pd.DataFrame({"walls": walls, "paid": [truths[name].rvs(random_state=rng) for name in walls]})
    classes = {name: {"policies": 2_000, "probability": 0.02} for name in sizes}
    model = {"model": "property", "class_column": "walls", "classes": classes, "cover": cover}
    model |= {"indemnity": {"column": "paid", "family": "lognormal"}} | treaties

    def net(amount):
        return kept(np.clip(amount - cover.get("deductible", 0), 0, cover["limit"]))

    def in_python(rows):
        fit = ba.fit_property({"column": rows.paid, "family": "lognormal"}, class_column=rows.walls, draws=DRAWS)
        return ba.Individual([ba.Group(2_000, 0.02, **fit[name]) for name in sizes], cover=ba.Cover(**cover))

    truth = sum(40 * expected(one, net) for one in truths.values())
    loading = _loading(model, "property", "classes", data=None)
    return Business(folder, chosen, data, model, truth, in_python, loading, ("paid",))


def tariff(rng, folder):
    chosen = {"kind": "tariff", "exposure": rng.random() < 0.7, "formula": pick(rng, "area + log(age)", "area + age")}
    chosen["share"], treaties = _quota_share(rng)
    size = 3_000
    data = pd.DataFrame({"area": rng.choice(["town", "coast", "hills"], size), "age": rng.integers(20, 80, size)})
    data["exposure"] = rng.choice([0.5, 1.0], size) if chosen["exposure"] else 1.0
    by_age = (data.age / 45) ** -0.5 if "log" in chosen["formula"] else np.exp(-0.01 * (data.age - 45))
    rate = 0.15 * data.area.map({"town": 1.5, "coast": 1.0, "hills": 0.7}) * by_age
    data["claims"] = rng.poisson(rate * data.exposure)
    data["paid"] = np.where(data.claims > 0, rng.gamma(2 * np.maximum(data.claims, 1), 1_000), 0.0)
    frequency, severity = {"column": "claims", "family": "poisson"}, {"column": "paid", "family": "gamma"}
    model = {"model": "tariff", "formula": chosen["formula"], "exposure": "exposure"} | treaties
    model |= {"frequency": frequency | {"draws": DRAWS}, "severity": severity | {"draws": DRAWS}}

    def in_python(rows):
        terms = {"frequency": frequency, "severity": severity, "draws": DRAWS}
        return ba.Tariff(ba.fit_tariff(rows, chosen["formula"], exposure="exposure", **terms), rows)

    def rows_split(business, first, rng):
        """Some policies become two halves, of which the first has the claims."""
        split = rng.random(size) < 0.3
        halved = data.assign(exposure=data.exposure / (1 + split))
        return figures(business.run(pd.concat([halved, halved[split].assign(claims=0, paid=0.0)])).estimates)

    truth = (1 - chosen["share"]) * 2_000 * float(rate @ data.exposure)
    business = Business(folder, chosen, data, model, truth, in_python, _loading(model, "tariff"), ("paid",))
    return with_own(business, rows_split=rows_split)


def credibility(rng, folder):
    chosen = {"kind": "credibility", "groups": int(rng.integers(5, 15))}
    chosen["share"], treaties = _quota_share(rng)
    means, weights = rng.normal(100, 15, chosen["groups"]), rng.integers(20, 200, chosen["groups"])
    group = np.repeat(np.arange(chosen["groups"]), 6)
    data = pd.DataFrame({"group": [f"g{k}" for k in group], "year": np.tile(np.arange(2019, 2025), chosen["groups"])})
    data = data.assign(weight=weights[group], ratio=rng.normal(means[group], 150 / np.sqrt(weights[group])))
    columns = {"ratio": "ratio", "group": "group", "weight": "weight", "period": "year"}
    model = {"model": "credibility", "credibility": columns | {"draws": DRAWS}} | treaties

    def in_python(rows):
        return ba.fit_credibility(**{key: rows[name] for key, name in columns.items()}, draws=DRAWS).risk

    truth = (1 - chosen["share"]) * float(means @ weights)
    loading = _loading(model, "credibility", data=None)
    return Business(folder, chosen, data, model, truth, in_python, loading, ("ratio",))


def triangle(rng, folder):
    size = int(rng.integers(4, 11))
    chosen = {"kind": "triangle", "origins": size, "tail": pick(rng, None, 1.05)}
    chosen["share"], treaties = _quota_share(rng)
    pattern = rng.uniform(0.45, 0.75) ** np.arange(size)
    paid = rng.gamma(rng.uniform(150, 250, (size, 1)) * pattern, 50).cumsum(axis=1)
    origin, age = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    data = pd.DataFrame({"origin": 2025 - size + origin, "age": 1 + age, "paid": paid[origin, age]})
    keys = {"draws": DRAWS} | ({"tail": chosen["tail"]} if chosen["tail"] else {})
    columns = {"origin": "origin", "development": "age", "amount": "paid"}
    model = {"model": "triangle", "triangle": columns | keys} | treaties

    def described(rows, **terms):
        return lambda business, first, rng: figures(business.run(rows, model | {"triangle": keys | terms}).estimates)

    outcome = (1 - chosen["share"]) * ((chosen["tail"] or 1) * paid[:, -1].sum() - np.fliplr(paid).trace())
    business = Business(
        folder,
        chosen,
        data,
        model,
        outcome,
        lambda rows: ba.Unpaid(ba.fit_triangle(rows, **columns, **keys)),
        _loading(model, "triangle", data=None),
        ("paid",),
        is_outcome=True,
    )
    increments = data.assign(paid=data.paid - data.groupby("origin").paid.shift(fill_value=0))
    return with_own(
        business,
        wide=described(data.pivot(index="origin", columns="age", values="paid").reset_index(), origin="origin"),
        increments=described(increments, **columns, cumulative=False),
        by_calendar_year=described(data.assign(age=data.origin + data.age - 1), **columns),
    )


def crop(rng, folder):
    chosen = {"kind": "crop", "years": int(rng.integers(25, 60)), "coverage": pick(rng, 0.85, 0.95)}
    chosen["share"], treaties = _quota_share(rng)
    year = np.arange(2025 - chosen["years"], 2025)
    data = pd.DataFrame({"year": year, "yield": rng.normal(8 + 0.04 * (year - 2025), 0.9)})
    # The guarantee is stated, so that the truth does not depend on the fit.
    terms = {"coverage": chosen["coverage"], "expected_yield": 8.0, "area": 100.0}
    model = {"model": "crop", "yield": {"column": "yield", "family": "normal", "draws": DRAWS}} | treaties
    model |= {"cover": {"type": "yield", "coverages": [chosen["coverage"]]} | terms}

    def in_python(rows):
        fit = ba.fit_crop({"column": rows["yield"], "family": "normal"}, rows.year, draws=DRAWS)
        return ba.Crop(fit, cover="yield", **terms)

    def in_money(changed, factor):
        changed["cover"]["expected_yield"] *= factor

    gap = (8 * chosen["coverage"] - 8) / 0.9
    truth = (1 - chosen["share"]) * 100 * 0.9 * (stats.norm.pdf(gap) + gap * stats.norm.cdf(gap))
    loading = _loading(model, "crop", data=None)
    return Business(folder, chosen, data, model, truth, in_python, loading, ("yield",), in_money)
