"""A simulated business, and the descriptions of it that every kind of model has."""

import copy
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import bayesact as ba

DRAWS = 400
LEVEL = 0.95
ESTIMATES = {"mean": {"measure": "mean"}, "var": {"measure": "var", "level": LEVEL}}
_numbers = itertools.count()


def pick(rng, *options):
    return options[rng.integers(len(options))]


def answers(risk, basis="net", factor=1.0):
    """Each figure with its numerical error."""
    found = {"mean": ba.mean(risk, basis=basis), "var": ba.var(risk, LEVEL, basis=basis)}
    return figures(found, factor)


def figures(estimates, factor=1.0):
    return {name: (factor * estimates[name].value, factor * estimates[name].mc_error) for name in ESTIMATES}


@dataclass
class Business:
    """`model` is a model file's content. `truth` is the expected loss, or with `is_outcome` one that happened."""

    folder: Path
    features: dict
    data: pd.DataFrame
    model: dict
    truth: float
    in_python: Callable  # from the data to the risk
    with_fits: Callable  # from the folder of saved fits to a model file's content
    money_columns: tuple
    in_money: Callable = lambda model, factor: None  # changes a model's own amounts in place
    is_outcome: bool = False
    own: dict = field(default_factory=dict)  # further descriptions, by name

    def path(self, suffix=""):
        return self.folder / f"{next(_numbers)}{suffix}"

    def written(self, data=None, model=None):
        """A model file, with its data beside it."""
        table, model = self.path(".csv"), self.model if model is None else model
        (self.data if data is None else data).to_csv(table, index=False)
        content = {"data": {"file": table.name}, "estimates": ESTIMATES} | model
        table.with_suffix(".toml").write_text(tomli_w.dumps({k: v for k, v in content.items() if v is not None}))
        return table.with_suffix(".toml")

    def run(self, data=None, model=None):
        return ba.run(self.written(data, model))

    def saved(self, result):
        (folder := self.path()).mkdir()
        for name, fit in result.analysis.new_fits.items():
            ba.save_fit(fit, folder / f"{name}.nc")
        return folder

    def treated(self, risk):
        treaties = [ba.Treaty(**terms) for terms in self.model.get("reinsurance", [])]
        return ba.Reinsured(risk, treaties) if treaties else risk

    def descriptions(self):
        """Each takes the model file's own result and a generator, and gives the same figures another way."""
        shared = (rows_reordered, from_python, saved_and_loaded, in_other_money, as_a_companys_line, half_ceded)
        return {one.__name__: (lambda *given, one=one: one(self, *given)) for one in shared} | self.own


def rows_reordered(business, first, rng):
    return figures(business.run(business.data.iloc[rng.permutation(len(business.data))]).estimates)


def from_python(business, first, rng):
    return answers(business.treated(business.in_python(business.data)))


def saved_and_loaded(business, first, rng):
    return figures(business.run(model=business.with_fits(business.saved(first))).estimates)


def in_other_money(business, first, rng):
    factor, model = pick(rng, 1e-3, 7.45, 1e4), copy.deepcopy(business.model)
    business.in_money(model, factor)
    for terms in (model.get("cover", {}), *model.get("reinsurance", [])):
        terms |= {key: terms[key] * factor for key in ("deductible", "limit", "retention") if key in terms}
    data = business.data.assign(**{name: business.data[name] * factor for name in business.money_columns})
    return figures(business.run(data, model).estimates, 1 / factor)


def as_a_companys_line(business, first, rng):
    lines = {"whole": first.risk, "nothing": ba.Collective(ba.process("poisson", rate=1), _next_to_nothing())}
    dependence = pick(rng, ba.copula("independence"), ba.copula("gumbel", kendall=0.4), ba.copula("comonotonic"))
    return answers(ba.Company(lines, dependence, scales={"whole": 2.0}, paths=DRAWS * 2**10), factor=0.5)


def _next_to_nothing():
    return ba.distribution("exponential", mean=1e-9)


def half_ceded(business, first, rng):
    risk = first.risk.risk if isinstance(first.risk, ba.Reinsured) else first.risk
    treaties = [*getattr(first.risk, "treaties", ()), ba.Treaty("quota_share", share=0.5)]
    return answers(ba.Reinsured(risk, treaties), factor=2.0)


def claim_treaties(rng, size):
    """Treaties on each claim, and what they leave of an amount. `size` is that of a large claim."""

    def layer(start, width):
        return {"type": "excess_of_loss", "retention": start * size, "limit": width * size}

    name, treaties, kept = pick(
        rng,
        ("none", [], lambda x: x),
        ("none", [], lambda x: x),
        ("quota share", [{"type": "quota_share", "share": 0.3}], lambda x: 0.7 * x),
        ("layer", [layer(1, 2)], lambda x: x - np.clip(x - size, 0, 2 * size)),
        ("tower", [layer(0.5, 0.5), layer(2, 3), layer(1, 1)], lambda x: x - np.clip(x - size / 2, 0, 4.5 * size)),
    )
    return name, {"reinsurance": treaties} if treaties else {}, kept


def cover_as_a_treaty(business, first, rng):
    """The insurer cedes just what the cover would pay."""
    cover, top = business.model["cover"], sum(business.model["cover"].values())
    treaty = {"type": "excess_of_loss", "retention": cover["deductible"], "limit": cover["limit"]}
    asked = {name: terms | {"basis": "ceded"} for name, terms in ESTIMATES.items()}
    model = business.model | {"cover": {"limit": top}, "reinsurance": [treaty], "estimates": asked}
    return figures(business.run(model=model).estimates)


def with_own(business, **descriptions):
    """Those that are not None, each taking the business first."""
    own = {name: (lambda *given, one=one: one(business, *given)) for name, one in descriptions.items() if one}
    return replace(business, own=own)
