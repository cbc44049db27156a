"""The saved forms of the fits of whole models."""

import ast
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from bayesact.inference.crop.fitted import CropFit, CropPart
from bayesact.inference.joint.fit import JointFit
from bayesact.inference.portfolio.property_classes import PropertyFit
from bayesact.inference.rating.credibility import CredibilityFit
from bayesact.inference.rating.design import Design, Factor, Term
from bayesact.inference.rating.expressions import Expression, checked_tree
from bayesact.inference.rating.regression_fit import RegressionFit
from bayesact.inference.rating.tariff_fit import TariffFit
from bayesact.inference.reserving.fit import TriangleFit
from bayesact.inference.reserving.triangle import Triangle
from bayesact.numerics.arrays import Array
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.risks.crop.yield_scenarios import Field, Outlook
from bayesact.risks.joint.composition import Composition
from bayesact.risks.reserving.run_off import RunOff
from bayesact.storage.fits import fit_kind
from bayesact.storage.records import Kind


def _joint_fields(fit: JointFit) -> dict[str, Any]:
    return {
        "parts": fit.parts,
        "dependence": fit.dependence,
        "method": fit.method,
        "loss": fit.loss_composition,
        "rows_by_pattern": fit.pattern_rows,
        "left_out": fit.left_out,
        "alternatives": fit.alternatives,
        "past_losses": fit.fitted_losses,
        "warnings": fit.warnings,
    }


def _joint(**saved: Any) -> JointFit:
    rest = (saved[key] for key in ("dependence", "method", "loss", "rows_by_pattern", "left_out", "alternatives"))
    fit = JointFit(MappingProxyType(saved["parts"]), *rest, tuple(saved["warnings"]))  # type: ignore[call-arg]
    vars(fit)["fitted_losses"] = saved.get("past_losses")
    return fit


def _factor_fields(factor: Factor) -> dict[str, Any]:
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
    text: str, form: str, arithmetic: str, options: list, columns: dict, levels: list | None, knots: Array
) -> Factor:
    return Factor(Expression(text, form, checked_tree(arithmetic), tuple(options), columns), levels, knots)


def _design_fields(design: Design) -> dict[str, Any]:
    terms = [
        {
            "name": term.name,
            "factors": [factor.expression.text for factor in term.factors],
            "cells": np.array(term.cells, dtype=int),
            "pooled": term.pooled,
            "bends": term.bends and term.bends.expression.text,
            "centres": term.centres,
        }
        for term in design.terms
    ]
    return {"factors": design.factors, "terms": terms}


def _design(factors: dict[str, Factor], terms: list[dict[str, Any]]) -> Design:
    def term(saved: dict[str, Any]) -> Term:
        own, cells = tuple(factors[text] for text in saved["factors"]), list(map(tuple, saved["cells"].tolist()))
        return Term(saved["name"], own, cells, saved["pooled"], factors.get(saved["bends"]), saved["centres"])

    return Design(factors, list(map(term, terms)))


def _tariff_fields(fit: TariffFit) -> dict[str, Any]:
    return {"parts": fit.parts, "exposure": fit.exposure, "profile": fit.profile, "warnings": fit.warnings}


def _tariff(parts: dict, exposure: str | None, profile: dict, warnings: list[str]) -> TariffFit:
    return TariffFit(parts, exposure, None, np.empty(0), tuple(warnings), _saved_profile=profile)


KINDS = (
    Kind(
        "frame",
        pd.DataFrame,
        lambda frame: {"columns": {name: column.to_numpy() for name, column in frame.items()}},
        lambda columns: pd.DataFrame(columns),
    ),
    Kind.plain(
        "loss",
        Composition,
        parts="parts",
        copula="copula",
        patterns="patterns",
        chances="chances",
        threshold="threshold",
    ),
    Kind("joint_fit", JointFit, _joint_fields, _joint),
    Kind.plain(
        "property_fit",
        PropertyFit,
        shared="shared",
        factors="factors",
        left_out="left_out",
        warnings="warnings",
        claims="claims",
        spread_priors="spread_priors",
        indemnities="indemnities",
    ),
    Kind.plain(
        "crop",
        Field,
        name="name",
        yields="yields",
        failure="failure",
        price="price",
        nodes="nodes",
        past_yields="past",
        past_prices="past_prices",
        plain_past="plain_past",
    ),
    Kind.plain(
        "outlook",
        Outlook,
        crops="fields",
        copula="copula",
        units="units",
        loadings="loadings",
        areas="areas",
        efficiency="efficiency",
    ),
    fit_kind("crop_part", CropPart, CropPart),
    fit_kind(
        "crop_fit", CropFit, CropFit, parts="parts", next_year="next_year", outlook="crop_outlook", units="by_unit"
    ),
    Kind("factor", Factor, _factor_fields, _factor),
    Kind("design", Design, _design_fields, _design),
    fit_kind(
        "regression_fit",
        RegressionFit,
        RegressionFit,
        design="design",
        coefficients="coefficients",
        others="other_parameters",
        sizes="sizes",
        unit="unit",
        seed="seed",
    ),
    Kind("tariff_fit", TariffFit, _tariff_fields, _tariff),
    Kind.plain("normal_total", NormalTotal, means="means", variances="variances", efficiency="efficiency"),
    fit_kind(
        "credibility_fit",
        CredibilityFit,
        CredibilityFit,
        risk="risk",
        groups="groups",
        means="means",
        others="other_parameters",
        classical="classical_estimates",
        mean_weight="mean_weight",
        next_period="next_period_index",
    ),
    Kind.plain(
        "triangle",
        Triangle,
        amounts="amounts",
        origins="origins",
        developments="developments",
        premium="premium",
        periods_a_year="per_year",
    ),
    Kind.plain(
        "run_off",
        RunOff,
        cumulants="cells",
        neighbours="neighbours",
        cumulative="cumulative",
        latest="latest",
        ahead="ahead",
        tail="tail",
    ),
    fit_kind(
        "triangle_fit",
        TriangleFit,
        TriangleFit,
        reason="reason",
        basis="amount_basis",
        triangle="fitted_triangle",
        run_off="future_cells",
        residuals="residuals",
    ),
)
