"""The model file of a joint risk."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, Component, candidates
from bayesact.analysis.kinds.base import Listings, Reloadable
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.arrivals import ArrivalsSection, Counting, usable_processes
from bayesact.analysis.sections.base import check_names_for_files
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import Account, Source, unused_file, with_columns
from bayesact.analysis.sections.dependence import DependenceSection, describe_dependence, is_independence
from bayesact.analysis.sections.severity import NO_AMOUNTS, AmountsSection
from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import year_fractions
from bayesact.inference.joint.fit import fit_joint
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.results.fit import named_warnings
from bayesact.numerics.types import Options
from bayesact.risks.joint.composition import Composition
from bayesact.risks.joint.risk import Joint
from bayesact.storage.records import Form

EFFECT_POINTS = 2**12  # for each draw


_RENAMED = {"loss": "loss_composition", "rows_by_pattern": "pattern_rows", "past_losses": "fitted_losses"}
_FORMS = (
    Form.plain("loss", Composition, "parts copula patterns chances threshold"),
    Form.plain("joint_fit", JointFit, "parts dependence method left_out alternatives warnings", **_RENAMED),
)


class PartSection(AmountsSection):
    threshold: float | None = None
    cover: CoverSection = CoverSection()

    def stated(self, source: Source | None) -> Distribution | Options:
        return self.known() if self.column is None else with_columns(self, source, without={"cover"})


class JointFile(Reloadable):
    stored_forms = _FORMS
    total_name = "Total of the parts"

    parts: dict[str, PartSection] = {}  # noqa: RUF012
    dependence: DependenceSection = DependenceSection()
    total_threshold: float | None = None
    arrivals: ArrivalsSection | None = None
    cover: CoverSection = CoverSection()

    @property
    def yearly(self) -> bool:
        return self.arrivals is not None

    @property
    def _fitted(self) -> bool:
        return any(part.column is not None for part in self.parts.values())

    def _check_tables(self) -> None:
        self._refuse_beside_fit("dependence", "total_threshold")
        if self.arrivals is None and self.simulation.method == "fft":
            raise InputError("[simulation] The method 'fft' adds up a year's claims, so it needs [arrivals].")
        for name, part in self.parts.items():
            with located(f"[parts.{name}]"):
                if self.fit is not None:
                    part.check_beside_fit(["cover"])
                elif part.model_fields_set == {"cover"}:
                    raise InputError(NO_AMOUNTS)
        if self.fit is not None:
            return
        if len(self.parts) < 2:
            raise InputError("A joint model needs at least two parts, such as [parts.loss] and [parts.expenses].")
        check_names_for_files("[parts]", self.parts, ("dependence", "arrivals"))
        self.dependence.check(len(self.parts), self._fitted)
        if self.total_threshold is not None and not self._fitted:
            raise InputError("total_threshold says which losses were recorded, so it needs parts with columns.")

    def _new_fit(self, source: Source | None, context: RunContext) -> JointFit:
        def fit() -> JointFit:
            parts = {}
            for name, part in self.parts.items():
                with located(f"[parts.{name}]"):
                    parts[name] = part.stated(source)
            options = self.dependence.model_dump(exclude={"family"}) | self.model_dump(include={"total_threshold"})
            return fit_joint(parts, self.dependence.family, seed=context.seed, **options)

        stated = {name: part.model_dump(exclude={"cover"}) for name, part in self.parts.items()}
        return context.once((stated, self.dependence, self.total_threshold, self.data), fit)

    def _listings(self) -> Listings:
        found = [(self.data, part.column) for part in self.parts.values() if part.column]
        return [*found, *([(self.arrivals.data, None)] if self.arrivals and self.arrivals.counts_rows else [])]

    def build(self, context: RunContext) -> Built:
        source = self.source(context)
        counting = self.arrivals and Counting.read(self.arrivals, source, context)
        if counting and self._fitted:
            counting.check_beside(source)
        fresh = self._new_fit(source, context) if self._fitted else None
        fit = fresh if self.fit is None else context.saved(self.fit, JointFit, "a joint loss")
        parts = dict(fit.parts) if fit else {name: part.known() for name, part in self.parts.items()}
        copula = fit.dependence if fit else self.dependence.known(len(parts))
        fits: dict[str, Component] = {**parts, "dependence": copula}
        accounts = {"dependence": Account(source.table, fresh.left_out)} if fresh and source else {}
        warnings, arrivals = list(fit.warnings) if fit else [], None
        one_listing = bool(fresh and counting and counting.source is source)
        if counting:
            arrivals, counted, of_counts = counting.process(fit, one_listing, context)
            fits["arrivals"] = arrivals
            accounts |= counted
            warnings += of_counts + named_warnings({"arrivals": arrivals})
        covers = {name: part.cover.cover() for name, part in self.parts.items()}
        options = {"cover": self.cover.cover(), "part_covers": covers, **self.risk_options(context)}
        risk = Joint(fit or parts, None if fit else copula, arrivals=arrivals, **options)
        history, dates = None, counting.rows.date if counting and one_listing and counting.rows.count is None else None
        if dates is not None and fit and fit.part_rows and fit.check:
            times = year_fractions(dates)[fit.part_rows.ledger.used]
            history = times, risk.terms.pay(np.nan_to_num(fit.check.observed))
        whole = risk.loss_composition
        is_plain = is_independence(copula) and whole.patterns.all() and not whole.threshold
        return Built(
            risk,
            partial(_alternatives, risk, fit),
            independent=risk if is_plain else risk.independent(),
            history=history,
            joint=fresh,
            sample_parts=risk.sample_parts,
            fits=fits,
            whole_fits={"joint": fit} if fit else {},
            accounts=accounts,
            warnings=[*risk.warnings, *warnings, *unused_file(source, accounts)],
            details=partial(self._details, fit, copula),
        )

    def _details(self, fit: JointFit | None, copula: Copula) -> dict[str, object]:
        names = list(fit.parts if fit else self.parts)
        covers = {name: (self.parts[name].cover if name in self.parts else CoverSection()) for name in names}
        dependence = describe_dependence(copula, names, self.interval)
        if fit:
            dependence |= {"method": fit.method, "total_threshold": fit.loss_composition.threshold or None}
            dependence["occurrence"] = fit.pattern_posterior(self.interval)
        if fit and fit.check:
            dependence["sample"] = fit.check.sample_measures(self.interval)
            dependence["check"] = fit.check.summary(self.interval)
        return {"part_covers": {name: cover.model_dump() for name, cover in covers.items()}, "dependence": dependence}


def _alternatives(risk: Joint, fit: JointFit | None) -> Alternatives:
    some = np.arange(EFFECT_DRAWS)
    quick = partial(risk.on_few_draws, paths=EFFECT_DRAWS * EFFECT_POINTS)
    whole = risk.loss_composition.take(some % risk.loss_composition.draws)
    for family, composition in fit.alternatives.items() if fit else ():
        yield "dependence", family, quick(composition.take(some))
    for name, part in fit.parts.items() if fit else ():
        for family, candidate in candidates(part).items():
            yield name, family, quick(replace(whole, parts={**whole.parts, name: candidate.take_draws(some)}))
    for family, process in usable_processes(risk.arrivals).items():
        yield "arrivals", family, risk.with_process(process, EFFECT_DRAWS)
