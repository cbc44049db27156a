"""The model file of a company, whose lines are other model files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, model_validator

from bayesact.analysis.kinds.base import ModelFile, Reloadable
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext, column, unused_file
from bayesact.analysis.sections.common import Section, check_names_for_files
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence, is_independence
from bayesact.analysis.sections.estimates import part_of
from bayesact.copulas.base import Copula
from bayesact.errors import InputError, check_number, located
from bayesact.inference.copula.fit import fit_copula
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.results.fit import compared, named_warnings
from bayesact.measures.capital import Yardstick, allocation, stand_alone
from bayesact.measures.summaries import SOLVENCY_LEVEL
from bayesact.measures.two_answers import two_answers
from bayesact.measures.variance import variance_shares
from bayesact.numerics.progress import announce
from bayesact.risks.company.risk import CEDED, MANY_LINES, MOST_LINES, Company
from bayesact.risks.company.shared_fits import marks
from bayesact.risks.core.risk import Risk

TABLE_LEVEL = 0.99
_OWN_QUESTIONS = ("estimates", "sweep", "title", "money", "seed", "interval")


def _default_estimates() -> dict[str, dict[str, Any]]:
    return {
        "expected": {"measure": "mean"},
        "reserve": {"measure": "reserve", "level": SOLVENCY_LEVEL},
        "tvar": {"measure": "tvar", "level": TABLE_LEVEL},
        "diversification": {"measure": "diversification", "level": TABLE_LEVEL},
    }


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    both = {
        key: _merged(base[key], new)
        for key, new in changes.items()
        if isinstance(new, dict) and isinstance(base.get(key), dict)
    }
    return {**base, **changes, **both}


class LineSection(Section):
    """Any other key is that of the line's model, and takes the place of the one in its `file`."""

    file: str | None = None
    scale: float = 1.0
    column: str | None = None
    discount: float | None = None
    one_year: bool | None = None

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        from bayesact.analysis.model_file import MODELS

        keys = {key: None for kind in MODELS.values() for key in kind.own_keys()}
        return [key for key in keys if key not in (*_OWN_QUESTIONS, "lines", "batch")]

    def built(self, context: RunContext) -> Built:
        from bayesact.analysis.model_file import read_content, validated

        check_number("scale", self.scale, above=0)
        path = context.path(self.file) if self.file else None
        content = {k: v for k, v in (read_content(path) if path else {}).items() if k not in _OWN_QUESTIONS}
        with located(f"{Path(self.file).name}:" if self.file else "Its model:"):
            model: ModelFile = validated(_merged(content, self.parameters))
            if isinstance(model, CompanyFile) or model.batch:
                raise InputError("A line cannot be a company or a batch. List its parts as lines instead.")
            if (
                part := self.model_dump(include={"discount", "one_year"}, exclude_none=True)
            ) and model.model != "triangle":
                raise InputError(f"'{min(part)}' applies only to a triangle. Remove it.")
            own = context.beside(path) if path else context

            def assembled() -> Built:
                found = model.assemble(own)
                return replace(found, risk=part_of(found.risk, part))

            return own.once(("line", model, part), assembled)


class CompanyFile(Reloadable):
    lines: dict[str, LineSection] = Field(min_length=2, max_length=MOST_LINES)
    dependence: DependenceSection | None = None
    estimates: dict[str, dict[str, Any]] = Field(default_factory=_default_estimates, min_length=1)

    @property
    def _fitted(self) -> bool:
        return any(line.column for line in self.lines.values())

    @model_validator(mode="after")
    def _check_lines(self) -> Self:
        with located("[lines]"):
            check_names_for_files(list(self.lines), (CEDED,))
        self._refuse_beside_fit("dependence", "data")
        if self._fitted and (self.fit or not all(line.column for line in self.lines.values())):
            raise InputError(
                "To fit the dependence, every line needs the 'column' of its yearly results, and no saved 'fit'."
            )
        if not (self.dependence or self._fitted or self.fit):
            raise InputError("The table [dependence] is missing. For none, write family = 'independence'.")
        if self.simulation.method != "auto":
            raise InputError("[simulation] A company has one method. Set 'method' in a line's own [simulation].")
        if self.dependence:
            if "method" in self.dependence.model_fields_set:
                raise InputError("[dependence] A company's copula is fitted to ranks. Remove 'method'.")
            with located("[dependence]"):
                self.dependence.check(len(self.lines), self._fitted)
        return self

    def _has_treaties(self) -> bool:
        return True  # a line's own file may have them

    def shared_copula(self, context: RunContext) -> Any:
        if self.fit is not None:
            return context.saved(self.fit, Copula, "a copula")
        section = self.dependence or DependenceSection()
        with located("[dependence]"):
            if not self._fitted:
                return section.known(len(self.lines))
            source = context.load(self.data)
            results = {name: column(source, "numbers", line.column) for name, line in self.lines.items()}
            options = section.model_dump(exclude={"method"})
            key = section, self.data, [(name, line.column) for name, line in self.lines.items()]
            return context.once(key, lambda: fit_copula(results, seed=context.seed, **options))

    def build(self, context: RunContext) -> Built:
        def line(name: str) -> Built:
            with located(f"[lines.{name}]"):
                return self.lines[name].built(context)

        with located("[data]"):
            source = context.load(self.data)
        copula, *each = each_fit([partial(self.shared_copula, context), *(partial(line, name) for name in self.lines)])
        lines: dict[str, Built] = dict(zip(self.lines, each, strict=True))
        risk = Company(
            {name: built.risk for name, built in lines.items()},
            copula,
            scales={name: line.scale for name, line in self.lines.items()},
            seed=context.seed,
            **self.simulation.model_dump(include={"paths", "threads"}),
        )

        def gathered(what: str) -> dict[str, Any]:
            return {f"{name} {key}": one for name, built in lines.items() for key, one in getattr(built, what).items()}

        accounts = {"dependence": Account(source.table, copula.left_out)} if self._fitted and source else {}
        warnings = named_warnings(lines)
        warnings += [f"dependence: {doubt}" for doubt in copula.warnings] + unused_file(source, accounts)
        table = cache(partial(self._by_line, risk))

        def details() -> dict[str, Any]:
            dependence = describe_dependence(copula, list(lines), self.interval)
            dependence |= {"method": "ranks"} if self._fitted else {}
            return {
                "dependence": dependence,
                "lines": {"level": self._level, "rows": table(), "kendall": risk.realised},
            }

        return Built(
            risk,
            {"dependence": copula} | gathered("fits"),
            accounts | gathered("accounts"),
            warnings,
            partial(_alternatives, risk, lines),
            risk if is_independence(copula) else risk.independent(),
            details,
            extras={"company": risk},
            tables=lambda estimates: {"lines": pd.json_normalize(table(), sep=" ")},
            whole_fits=gathered("whole_fits"),
        )

    @property
    def _level(self) -> float:
        """That of the first TVaR that is asked for."""
        asked = (one for one in self.estimates.values() if one.get("by", one["measure"]) in ("tvar", "allocation"))
        return next(asked, {"level": TABLE_LEVEL}).get("level", SOLVENCY_LEVEL)

    def _by_line(self, risk: Company) -> list[dict[str, Any]]:
        announce("Sharing the capital among the lines")
        columns = {
            "mean": stand_alone(risk, None, self.interval),
            "tvar_alone": stand_alone(risk, Yardstick.of("tvar", self._level, None, True), self.interval),
            "tvar_allocated": two_answers(allocation, risk, level=self._level, interval=self.interval),
        }
        return [
            {"line": name, "scale": self.lines[name].scale}
            | {key: found[name].to_dict_row() for key, found in columns.items()}
            | {"variance": variance_shares(line)}
            for name, line in risk.lines.items()
        ]


def _alternatives(risk: Company, lines: Mapping[str, Built]) -> Iterator[tuple[str, str, Risk]]:
    def brief(**changes: Any) -> Company:
        other = replace(risk, paths=EFFECT_DRAWS * 2**11, **changes)
        vars(other)["draws"] = min(other.draws, EFFECT_DRAWS)
        return other

    for family, candidate in compared(risk.dependence).items():
        yield "dependence", family, brief(dependence=candidate)
    others = {
        (name, fit, family): other
        for name, built in (lines.items() if len(lines) <= MANY_LINES else ())
        for fit, family, other in built.alternatives()
    }

    def is_one_fit(first: str, second: str, fit: str) -> bool:
        fits = lines[first].fits.get(fit), lines[second].fits.get(fit)
        return first == second or (None not in fits and bool(marks(fits[0]) & marks(fits[1])))

    # A family is tried in all the lines that use the fit, or they would no longer share it.
    for name, fit, family in others:
        changed = {k: others[k, fit, family] for k in lines if (k, fit, family) in others and is_one_fit(name, k, fit)}
        yield f"{name} {fit}", family, brief(lines={**risk.lines, **changed})
