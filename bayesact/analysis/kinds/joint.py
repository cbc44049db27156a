"""The model file of a joint risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from bayesact.analysis.kinds.base import Reloadable
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext, Source, column, unused_file
from bayesact.analysis.sections.common import (
    AmountsSection,
    ArrivalsSection,
    CoverSection,
    DataSection,
    check_names_for_files,
)
from bayesact.analysis.sections.counting import Counting, usable_processes
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence, is_independence
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import year_fractions
from bayesact.inference.joint.fit import JointFit, fit_joint
from bayesact.inference.results.fit import compared
from bayesact.risks.core.risk import Risk
from bayesact.risks.joint.risk import Joint

EFFECT_POINTS = 2**12  # for each draw


class PartSection(AmountsSection):
    threshold: float | None = None
    cover: CoverSection = CoverSection()

    def stated(self, source: Source | None) -> Any:
        if self.column is None:
            return self.known()
        kinds = {"column": "numbers", "limit": "numbers", "bin_upper": "numbers", "censored": "flags"}
        columns = {key: column(source, kind, getattr(self, key)) for key, kind in kinds.items()}
        return columns | self.model_dump(include={"family", "threshold", "priors"}) | self.parameters


class JointFile(Reloadable):
    parts: dict[str, PartSection] = {}  # noqa: RUF012
    dependence: DependenceSection = DependenceSection()
    total_threshold: float | None = None
    arrivals: ArrivalsSection | None = None
    cover: CoverSection = CoverSection()

    @property
    def fitted(self) -> bool:
        return any(part.column is not None for part in self.parts.values())

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        self._refuse_beside_fit("dependence", "total_threshold")
        if self.arrivals is None and self.simulation.method == "fft":
            raise InputError("[simulation] The method 'fft' adds up a year's claims, so it needs [arrivals].")
        for name, part in self.parts.items():
            with located(f"[parts.{name}]"):
                if self.fit is not None:
                    part.check_beside_fit(["cover"])
                elif part.model_fields_set == {"cover"}:
                    raise InputError("Name the 'column' of amounts to fit, or a 'family' with its parameters.")
        if self.fit is not None:
            return self
        if len(self.parts) < 2:
            raise InputError("A joint model needs at least two parts, such as [parts.loss] and [parts.expenses].")
        with located("[parts]"):
            check_names_for_files(list(self.parts), ("dependence", "arrivals"))
        with located("[dependence]"):
            self.dependence.check(len(self.parts), self.fitted)
        if self.total_threshold is not None and not self.fitted:
            raise InputError("total_threshold says which losses were recorded, so it needs parts with columns.")
        return self

    def source_fit(self, source: Source | None, context: RunContext) -> JointFit:
        def fit() -> JointFit:
            parts = {}
            for name, part in self.parts.items():
                with located(f"[parts.{name}]"):
                    parts[name] = part.stated(source)
            options = self.dependence.model_dump(include={"method", "priors", "sampler", "draws"})
            options |= {"total_threshold": self.total_threshold, "seed": context.seed} | self.dependence.parameters
            return fit_joint(parts, self.dependence.family, **options)

        stated = {name: part.model_dump(exclude={"cover"}) for name, part in self.parts.items()}
        return context.once((stated, self.dependence, self.total_threshold, self.data), fit)

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        counted = self.arrivals and self.arrivals.observed and self.arrivals.count is None
        found = [(self.data, part.column) for part in self.parts.values() if part.column]
        return [*found, *([(self.arrivals.data, None)] if self.arrivals and counted else [])]

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            source = context.load(self.data)
        counting = self.arrivals and Counting.read(self.arrivals, source, context)
        if counting and self.fitted:
            counting.check_beside(source)
        fresh = self.source_fit(source, context) if self.fitted else None
        fit = fresh if self.fit is None else context.saved(self.fit, JointFit, "a joint loss")
        parts = dict(fit.parts) if fit else {name: part.known() for name, part in self.parts.items()}
        fits: dict[str, Any] = parts | {"dependence": fit.dependence if fit else self.dependence.known(len(parts))}
        accounts = {"dependence": Account(source.table, fresh.left_out)} if fresh and source else {}
        warnings = list(fit.warnings) if fit else []
        one_listing = fresh and counting and counting.source is source
        if counting:
            fits["arrivals"], counted, doubts = counting.process(fit, bool(one_listing), context)
            accounts |= counted
            warnings += doubts + [f"arrivals: {warning}" for warning in fits["arrivals"].warnings]
        risk = Joint(
            fit or parts,
            None if fit else fits["dependence"],
            arrivals=fits.get("arrivals"),
            cover=self.cover.cover(),
            part_covers={name: part.cover.cover() for name, part in self.parts.items()},
            seed=context.seed,
            **self.simulation.model_dump(),
        )
        history = None
        if fit and counting and one_listing and counting.section.count is None and counting.section.date:
            times = year_fractions(counting.rows.date)[fit.own_rows.ledger.used]
            history = times, risk.terms.pay(np.nan_to_num(fit.check.observed))
        whole = risk.loss_composition
        plain = is_independence(fits["dependence"]) and whole.patterns.all() and not whole.threshold
        return Built(
            risk,
            fits,
            accounts,
            [*risk.warnings, *warnings, *unused_file(source, accounts)],
            partial(_alternatives, risk, fit),
            risk if plain else risk.independent(),
            partial(self._details, fit, fits["dependence"]),
            history,
            yearly=self.arrivals is not None,
            extras={"joint": fresh, "parts": risk},
            whole_fits={"joint": fit} if fit else {},
        )

    def _details(self, fit: JointFit | None, dependence: Any) -> dict[str, Any]:
        names = list(fit.parts if fit else self.parts)
        covers = {name: self.parts[name].cover if name in self.parts else CoverSection() for name in names}
        details: dict[str, Any] = {
            "cover": self.cover.model_dump(),
            "part_covers": {name: cover.model_dump() for name, cover in covers.items()},
            "dependence": describe_dependence(dependence, names, self.interval),
        }
        if fit:
            details["dependence"] |= {
                "method": fit.method,
                "total_threshold": fit.loss_composition.threshold or None,
                "occurrence": fit.pattern_posterior(self.interval),
            }
        if fit and not fit.is_loaded:
            checks = {"sample": fit.check.sample_measures(self.interval), "check": fit.check.summary(self.interval)}
            details["dependence"] |= checks
        return details


def _alternatives(risk: Joint, fit: JointFit | None) -> Iterator[tuple[str, str, Risk]]:
    some = np.arange(EFFECT_DRAWS)
    quick = partial(risk.on_few_draws, paths=EFFECT_DRAWS * EFFECT_POINTS)
    whole = risk.loss_composition.take(some % risk.loss_composition.draws)
    for family, composition in fit.alternatives.items() if fit else ():
        yield "dependence", family, quick(composition.take(some))
    for name, part in fit.parts.items() if fit else ():
        for family, candidate in compared(part).items():
            yield name, family, quick(replace(whole, parts={**whole.parts, name: candidate.take_draws(some)}))
    for family, candidate in usable_processes(risk.arrivals).items():
        counts = candidate.tied_to(risk.parts).counts(some, some)
        book = replace(risk.as_book, arrivals=counts, method="fft")
        vars(book)["_stated"] = candidate
        yield "arrivals", family, book.leading(EFFECT_DRAWS)
