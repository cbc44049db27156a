"""A company's lines with their draws side by side, and their sum for each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Replicates
from bayesact.errors import located
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce, unannounced
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.company.line import Line, line_of, spread_over, tabled
from bayesact.risks.company.line_sum import LineSum, add_lines, line_replicates
from bayesact.risks.company.shared_fits import groups_of, share_fits
from bayesact.risks.core.risk import Accounts, Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.joint.risk import Joint
from bayesact.risks.reinsurance.reinsured import bare


@dataclass(frozen=True, eq=False)
class PairedLines:
    """`copula` has a draw for each of the company's. The lines named in `once` are not written again each year."""

    stated: Mapping[str, Risk]
    scales: Mapping[str, float]
    copula: Copula
    once: Sequence[str]
    simulation: Simulation

    @cached_property
    def shared(self) -> tuple[list[Risk], Array]:
        return share_fits(list(self.stated.values()), self.simulation.seed)

    @property
    def links(self) -> Array:
        """For each pair of lines, whether they use one fit."""
        return self.shared[1]

    @cached_property
    def accounts(self) -> dict[str, Accounts]:
        return {name: line.accounts("net") for name, line in zip(self.stated, self.shared[0], strict=True)}

    def _in_step(self, names: Sequence[str]) -> list[Line]:
        """These lines on the same draws, which are spread over all that they have."""
        draws, risks = self.copula.draws, []
        for name in names:
            announce(f"Working out the line {name}")
            with located(f"The line '{name}':"), unannounced():
                risks.append(tabled(self.accounts[name].net_cash_flow, draws))
        count = min(min(risk.draws, len(risk.aggregate_loss().table)) for risk in risks)
        if len(names) > 1 and any(isinstance(bare(self.stated[name]), Joint) for name in names):
            count = min(count, draws)  # its later draws repeat its parts' first ones
        means = np.sum([self.scales[name] * risk.mean()[:count] for name, risk in zip(names, risks, strict=True)], 0)
        rows = tuple(spread_over(means, draws))
        with unannounced():
            lines = [line_of(risk, rows).scaled(self.scales[name]) for name, risk in zip(names, risks, strict=True)]
        return [replace(one, loss=one.loss.thinned()) for one in lines] if count == 1 < draws else lines

    @cached_property
    def lines(self) -> dict[str, Line]:
        """The copula pairs the draws, ranked by their means. Lines that use one fit move as one."""
        names, draws, found = list(self.stated), self.copula.draws, dict[str, Line]()
        sample = self.copula.raw_sample(stream(self.simulation.seed, "line draws"), 1)[:, :, 0]
        places = np.argsort(np.argsort(sample, axis=0), axis=0)
        for group in groups_of(self.links):
            lines = self._in_step([names[k] for k in group])
            bad, means = np.array([one.bad_year for one in lines]), np.array([one.mean for one in lines])
            order = np.lexsort((bad.sum(axis=0), means.sum(axis=0)))
            place = places[:, group[np.argmax(np.ptp(bad, axis=1))]]
            rows = order[((place + 0.5) * len(order) / draws).astype(int)]
            found |= {names[k]: line.take(rows) for k, line in zip(group, lines, strict=True)}
        return {name: found[name] for name in names}

    @cached_property
    def sum(self) -> LineSum:
        lines = self.lines
        announce("Adding up the lines for each draw")
        return add_lines(lines, self.copula, self.simulation)

    @cached_property
    def later_sum(self) -> LineSum:
        """Without the lines that come once."""
        return add_lines(self.lines, self.copula, self.simulation, self.once)

    @cached_property
    def replicates(self) -> Replicates[LineSum]:
        return line_replicates(self.lines, self.copula, self.simulation)
