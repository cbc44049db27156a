"""Running a sweep, and its table and curves."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.run_context import Built, RunContext
from bayesact.analysis.sections.estimates import Answers
from bayesact.analysis.sections.sweep import Case, Sweep
from bayesact.errors import located
from bayesact.measures.plain_gap import gap_warnings, plain_columns, plain_entries
from bayesact.measures.public import own_warnings
from bayesact.numerics.cluster import map_tasks, on_cluster
from bayesact.numerics.progress import announce, listening
from bayesact.numerics.smoothing import fit_curve
from bayesact.risks.core.plain_figure import PlainFigure

CASES_AT_ONCE = 200  # on a cluster


def _for_cases(cases: list[Case], doubt: str) -> str:
    others = {1: "", 2: " and 1 other case"}.get(len(cases), f" and {len(cases) - 1} other cases")
    return f"sweep, with {cases[0]}{others}: {doubt}"


def _plain_of(answers: Answers) -> tuple[PlainFigure, ...]:
    return next((estimate.plain for estimate, _ in answers.values() if estimate.plain), ())


@dataclass(frozen=True)
class Swept:
    sweep: Sweep
    answers: list[Answers]  # for each case
    doubts: list[list[str]]  # about each case's fits

    @classmethod
    def run(cls, sweep: Sweep, context: RunContext, answer: Callable[[Any, Built], Answers]) -> "Swept":
        """The fits are kept in `shop`, and each case has the same seed."""
        cases, answers, doubts = list(enumerate(sweep.cases, start=1)), [], []

        count = len(cases)

        def work(task: tuple[int, Case, Built]) -> Answers:
            announce(f"Sweeping, case {task[0]} of {count}")
            with located(f"[sweep] With {task[1]}:"), listening(lambda step: None):
                return answer(task[1].model, task[2])

        last = dict[str, Built]()
        for some in itertools.batched(cases, CASES_AT_ONCE if on_cluster() else 1):
            tasks = []
            for number, case in some:
                with located(f"[sweep] With {case}:"), listening(lambda step: None):
                    if (key := repr(case.model.model_dump(exclude={"estimates"}))) not in last:
                        last = {key: case.model.assemble(replace(context, sweeping=True))}
                doubts.append(last[key].warnings)
                tasks.append((number, case, Built(last[key].risk, {}, {}, [], estimates=last[key].estimates)))
            answers += map_tasks(work, tasks, 1)
        return cls(sweep, answers, doubts)

    def first_warnings(self, said: Collection[str]) -> tuple[str, ...]:
        """One for all the cases that differ from their plain figures, and one for all that are not to be used."""
        gaps, failures = dict[int, str](), dict[int, str]()
        for index, answers in enumerate(self.answers):
            for estimate, _ in answers.values():
                own = gap_warnings(estimate.plain)
                for text in (text for text in own if text not in said):
                    gaps.setdefault(index, text)
                if not estimate.usable and (text := estimate.warnings[len(own)]) not in said:
                    failures.setdefault(index, text)
        return tuple(
            _for_cases([self.sweep.cases[index] for index in found], found[min(found)])
            for found in (gaps, failures)
            if found
        )

    def warnings(self, said: set[str]) -> list[str]:
        """Those that the case as written does not raise."""
        cases = defaultdict(list)
        for case, answers, doubts in zip(self.sweep.cases, self.answers, self.doubts, strict=True):
            for doubt in dict.fromkeys(
                [*doubts, *(text for estimate, _ in answers.values() for text in own_warnings(estimate))]
            ):
                cases[doubt].append(case)
        prices = defaultdict(set)
        for case in self.sweep.cases:
            for index, treaty in enumerate(case.model.reinsurance):
                prices[index, treaty.parameters.get("premium")].add(repr(treaty))
        held = "sweep: A treaty keeps its stated 'premium' while its terms change. Give its 'loading' instead."
        return [held] * any(price is not None and len(terms) > 1 for (_, price), terms in prices.items()) + [
            _for_cases(own, doubt) for doubt, own in cases.items() if doubt not in said
        ]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "values": case.values,
                "estimates": {name: e.to_dict_row() | {"measure": t["measure"]} for name, (e, t) in answers.items()},
                "plain": plain_entries(_plain_of(answers)),
            }
            for case, answers in zip(self.sweep.cases, self.answers, strict=True)
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                row["values"] | {"estimate": name} | figures | plain_columns(row["plain"])
                for row in self.rows
                for name, figures in row["estimates"].items()
            ]
        )

    def lines(self, name: str) -> list[tuple[dict[str, Any], list[dict[str, Any]]]]:
        """One estimate's rows along the axis, for each combination of the other keys."""
        found: dict[str, tuple[dict[str, Any], list[dict[str, Any]]]] = {}
        axis = self.sweep.axis or list(self.sweep.as_written)[-1]
        for row in (row for row in self.rows if name in row["estimates"]):
            others = {key: value for key, value in row["values"].items() if key != axis}
            found.setdefault(repr(others), (others, []))[1].append({"x": row["values"][axis], **row["estimates"][name]})
        return list(found.values())

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row["estimates"]))

    @cached_property
    def curves(self) -> list[dict[str, Any]]:
        found = []
        for name in self.names if self.sweep.smooth else ():
            for others, points in self.lines(name):
                x, y = (np.array([point[key] for point in points], dtype=float) for key in ("x", "value"))
                for form in self.sweep.smooth if np.isfinite(y).all() else ():
                    coefficients, residuals = fit_curve(form, x, y)
                    fitted = {
                        "coefficients": coefficients,
                        "x": x,
                        "residuals": residuals,
                        "rms": np.sqrt(np.mean(residuals**2)),
                    }
                    found.append({"estimate": name, "where": others, "form": form, **fitted})
        return found

    def to_dict(self) -> dict[str, Any]:
        return {"as_written": self.sweep.as_written, "axis": self.sweep.axis, "rows": self.rows, "curves": self.curves}
