"""The model file of a company, whose lines are other model files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
from pydantic import Field

from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, candidates
from bayesact.analysis.kinds import KINDS
from bayesact.analysis.kinds.base import Reloadable, kind_named
from bayesact.analysis.model_file import parse_toml, validated
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Section, check_names_for_files
from bayesact.analysis.sections.data import Account, Column, unused_file
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence, is_independence
from bayesact.analysis.sections.estimates import part_of
from bayesact.copulas.base import Copula
from bayesact.errors import InputError, check_number, located
from bayesact.inference.copula.fit import fit_copula
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.results.fit import Fit, named_warnings
from bayesact.measures.allocation import by_line
from bayesact.measures.core.evaluate import SOLVENCY_LEVEL
from bayesact.measures.variance import variance_shares
from bayesact.numerics.progress import announce
from bayesact.numerics.types import Options
from bayesact.risks.company.risk import CEDED, MANY_LINES, MOST_LINES, Company
from bayesact.risks.company.shared_fits import marks
from bayesact.tables import read_text

TABLE_LEVEL = 0.99
_RUN_KEYS = ("estimates", "sweep", "title", "money", "seed", "interval")  # those of a line's own file are ignored


_ESTIMATES: dict[str, Options] = {
    "expected": {"measure": "mean"},
    "reserve": {"measure": "reserve", "level": SOLVENCY_LEVEL},
    "tvar": {"measure": "tvar", "level": TABLE_LEVEL},
    "diversification": {"measure": "diversification", "level": TABLE_LEVEL},
}


def _merged(base: Options, changes: Options) -> Options:
    merged = dict(base)
    for key, new in changes.items():
        are_tables = isinstance(new, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], new) if are_tables else new
    return merged


class LineSection(Section):
    """Any other key is that of the line's model, and takes the place of the one in its `file`."""

    file: str | None = None
    scale: float = 1.0
    column: str | None = None
    discount: float | None = None
    one_year: bool | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        keys = {key: None for kind in KINDS for key in kind_named(kind).own_keys()}
        return [key for key in keys if key not in (*_RUN_KEYS, "lines", "batch")]

    def built(self, context: RunContext) -> Built:
        check_number("scale", self.scale, above=0)
        path = context.path(self.file) if self.file else None
        written = parse_toml(read_text(path), path.name) if path else {}
        content = {key: value for key, value in written.items() if key not in _RUN_KEYS}
        with located(f"{Path(self.file).name}:" if self.file else "Its model:"):
            model = validated(_merged(content, self.parameters))
            if isinstance(model, CompanyFile) or model.batch:
                raise InputError("A line cannot be a company or a batch. List its parts as lines instead.")
            part = self.model_dump(include={"discount", "one_year"}, exclude_none=True)
            model.check_part(sorted(part))
            own = context.beside(path) if path else context

            def assembled() -> Built:
                found = model.assemble(own)
                return replace(found, risk=part_of(found.risk, part))

            return own.once(("line", model, part), assembled)


class CompanyFile(Reloadable):
    subject_keys = ("line",)
    warns_as_a_whole = has_several_severities = True
    assumptions = (
        "The copula joins the lines' aggregate losses, each net of its own reinsurance and in the company's money."
    )

    lines: dict[str, LineSection]
    dependence: DependenceSection | None = None
    estimates: dict[str, Options] = Field(_ESTIMATES, min_length=1)

    @property
    def total_words(self) -> str:
        return "the total"  # a line may be a triangle's unpaid claims

    @property
    def _fitted(self) -> bool:
        return any(line.column for line in self.lines.values())

    def _check_tables(self) -> None:
        if not 2 <= (count := len(self.lines)) <= MOST_LINES:
            raise InputError(f"A company needs from 2 to {MOST_LINES} tables such as [lines.fire], not {count}.")
        check_names_for_files("[lines]", self.lines, (CEDED,))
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
            self.dependence.check(len(self.lines), self._fitted)

    def _has_treaties(self) -> bool:
        return True  # a line's own file may have them

    def _copula(self, context: RunContext) -> Copula:
        if self.fit is not None:
            return context.saved(self.fit, Copula, "a copula")
        section = self.dependence or DependenceSection()
        with located("[dependence]"):
            if not self._fitted:
                return section.known(len(self.lines))
            source = context.load(self.data)
            results = {name: Column.NUMBERS.read(source, line.column) for name, line in self.lines.items()}
            options = section.model_dump(exclude={"method"})
            key = section, self.data, [(name, line.column) for name, line in self.lines.items()]
            return context.once(key, lambda: fit_copula(results, seed=context.seed, **options))

    def build(self, context: RunContext) -> Built:
        source, lines = self.source(context), dict[str, Built]()

        def build_line(name: str) -> None:
            with located(f"[lines.{name}]"):
                lines[name] = self.lines[name].built(context)

        steps: list[Callable[[], object]] = [partial(self._copula, context)]
        each_fit(steps + [partial(build_line, name) for name in self.lines])  # so that a dry run checks them all
        copula = self._copula(context)  # the context has kept any fit of it
        risks, scales = {k: one.risk for k, one in lines.items()}, {k: one.scale for k, one in self.lines.items()}
        options = self.simulation.model_dump(include={"paths", "threads"})
        risk = Company(risks, copula, scales=scales, seed=context.seed, **options)

        def gathered[T](of: Callable[[Built], Mapping[str, T]]) -> dict[str, T]:
            return {f"{name} {key}": one for name, built in lines.items() for key, one in of(built).items()}

        accounts = {}
        if self._fitted and source and isinstance(copula, Fit):
            accounts["dependence"] = Account(source.table, copula.left_out)
        table = cache(partial(self._by_line, risk))

        def details() -> dict[str, object]:
            dependence = describe_dependence(copula, list(lines), self.interval)
            dependence |= {"method": "ranks"} if self._fitted else {}
            by_lines = {"level": self._level, "rows": table(), "kendall": risk.realised}
            return {"dependence": dependence, "lines": by_lines}

        return Built(
            risk,
            partial(_alternatives, risk, lines),
            independent=risk if is_independence(copula) else risk.independent(),
            fits={"dependence": copula} | gathered(lambda line: line.fits),
            whole_fits=gathered(lambda line: line.whole_fits),
            accounts=accounts | gathered(lambda line: line.accounts),
            warnings=named_warnings(lines) + named_warnings({"dependence": copula}) + unused_file(source, accounts),
            details=details,
            tables=lambda estimates: {"lines": pd.json_normalize(table(), sep=" ")},
        )

    @property
    def _level(self) -> float:
        """That of the first TVaR that is asked for."""
        asked = (one for one in self.estimates.values() if one.get("by", one["measure"]) in ("tvar", "allocation"))
        return next(asked, {"level": TABLE_LEVEL}).get("level", SOLVENCY_LEVEL)

    def _by_line(self, risk: Company) -> list[dict[str, object]]:
        announce("Sharing the capital among the lines")
        columns = by_line(risk, self._level, self.interval)
        return [
            {"line": name, "scale": self.lines[name].scale}
            | {key: found[name].to_row() for key, found in columns.items()}
            | {"variance": variance_shares(line)}
            for name, line in risk.lines.items()
        ]


def _alternatives(risk: Company, lines: Mapping[str, Built]) -> Alternatives:
    def brief(changes: Options) -> Company:
        return replace(risk, paths=EFFECT_DRAWS * 2**11, **changes).with_few_draws(EFFECT_DRAWS)

    for family, candidate in candidates(risk.dependence).items():
        yield "dependence", family, brief({"dependence": candidate})
    others = {
        (name, fit, family): other
        for name, built in (lines.items() if len(lines) <= MANY_LINES else ())
        for fit, family, other in built.alternatives()
    }

    def is_one_fit(first: str, second: str, fit: str) -> bool:
        one, other = lines[first].fits.get(fit), lines[second].fits.get(fit)
        return first == second or bool(one and other and marks(one) & marks(other))

    # A family is tried in all the lines that use the fit, or they would no longer share it.
    for name, fit, family in others:
        changed = {k: others[k, fit, family] for k in lines if (k, fit, family) in others and is_one_fit(name, k, fit)}
        yield f"{name} {fit}", family, brief({"lines": {**risk.lines, **changed}})
