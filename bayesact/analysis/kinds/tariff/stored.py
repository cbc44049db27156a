"""The stored forms of a tariff's fit."""

import ast
from typing import TypedDict

import numpy as np

from bayesact.inference.rating.design import Design, Factor, Term
from bayesact.inference.rating.expressions import Expression, checked_tree
from bayesact.inference.rating.fitted import Profile, TariffFit
from bayesact.inference.rating.regression_fit import RegressionFit
from bayesact.numerics.arrays import Array
from bayesact.storage.fits import fit_form
from bayesact.storage.records import Form, attributes


def _factor_fields(factor: Factor) -> dict[str, object]:
    one = factor.expression
    return {
        "text": one.text,
        "form": one.kind,
        "arithmetic": ast.unparse(one.tree),
        "options": one.options,
        "columns": one.names,
        "levels": factor.levels,
        "knots": factor.knots,
    }


def _factor(
    text: str,
    form: str,
    arithmetic: str,
    options: list[float],
    columns: dict[str, str],
    levels: list[str] | None,
    knots: Array,
) -> Factor:
    return Factor(Expression(text, form, checked_tree(arithmetic), tuple(options), columns), levels, knots)


class _SavedTerm(TypedDict):
    name: str
    factors: list[str]  # by their text
    cells: Array
    pooled: bool
    bends: str | None
    centres: dict[str, float]


def _design_fields(design: Design) -> dict[str, object]:
    def saved(term: Term) -> _SavedTerm:
        factors, cells = [factor.expression.text for factor in term.factors], np.array(term.cells, dtype=int)
        bends = term.bends.expression.text if term.bends else None
        return _SavedTerm(
            name=term.name, factors=factors, cells=cells, pooled=term.pooled, bends=bends, centres=term.centres
        )

    return {"factors": design.factors, "terms": list(map(saved, design.terms))}


def _design(factors: dict[str, Factor], terms: list[_SavedTerm]) -> Design:
    def term(saved: _SavedTerm) -> Term:
        own, cells = tuple(factors[text] for text in saved["factors"]), list(map(tuple, saved["cells"].tolist()))
        return Term(saved["name"], own, cells, saved["pooled"], factors.get(saved["bends"] or ""), saved["centres"])

    return Design(factors, list(map(term, terms)))


def _tariff(parts: dict[str, RegressionFit], exposure: str | None, profile: Profile, warnings: list[str]) -> TariffFit:
    return TariffFit(parts, exposure, None, np.empty(0), tuple(warnings), saved_profile=profile)


FORMS = (
    Form("factor", Factor, _factor_fields, _factor),
    Form("design", Design, _design_fields, _design),
    fit_form("regression_fit", RegressionFit, "design coefficients sizes unit seed", others="other_parameters"),
    Form("tariff_fit", TariffFit, attributes("parts exposure profile warnings"), _tariff),
)
