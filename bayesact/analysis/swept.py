"""Running a sweep, and its table and curves."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.estimates import Answers, figures_of
from bayesact.analysis.sweep import Sweep
from bayesact.analysis.workshop import Built, Workshop
from bayesact.errors import located
from bayesact.numerics.progress import announce, listening
from bayesact.numerics.smoothing import fit_curve


@dataclass(frozen=True)
class Swept:
    sweep: Sweep
    answers: list[Answers]  # for each case
    doubts: list[list[str]]  # about each case's fits

    @classmethod
    def run(cls, sweep: Sweep, shop: Workshop, answer: Callable[[Any, Built], Answers]) -> "Swept":
        """The fits are kept in `shop`, and each case has the same seed."""
        answers, doubts, last = [], [], dict[str, Built]()
        for number, case in enumerate(sweep.cases, start=1):
            announce(f"Sweeping, case {number} of {len(sweep.cases)}")
            with located(f"[sweep] With {case}:"), listening(lambda step: None):
                if (key := repr(case.model.model_dump(exclude={"estimates"}))) not in last:
                    last = {key: case.model.assemble(shop)}
                answers.append(answer(case.model, last[key]))
                doubts.append(last[key].warnings)
        return cls(sweep, answers, doubts)

    def warnings(self, said: set[str]) -> list[str]:
        """Those that the case as written does not raise."""
        cases = defaultdict(list)
        for case, answers, doubts in zip(self.sweep.cases, self.answers, self.doubts, strict=True):
            for doubt in dict.fromkeys(
                [*doubts, *(text for estimate, _ in answers.values() for text in estimate.warnings)]
            ):
                cases[doubt].append(case)
        others, prices = {1: "", 2: " and 1 other case"}, defaultdict(set)
        for case in self.sweep.cases:
            for index, treaty in enumerate(case.model.reinsurance):
                prices[index, treaty.parameters.get("premium")].add(repr(treaty))
        held = "sweep: A treaty keeps its stated 'premium' while its terms change. Give its 'loading' instead."
        return [held] * any(price is not None and len(terms) > 1 for (_, price), terms in prices.items()) + [
            f"sweep, with {own[0]}{others.get(len(own), f' and {len(own) - 1} other cases')}: {doubt}"
            for doubt, own in cases.items()
            if doubt not in said
        ]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "values": case.values,
                "estimates": {name: figures_of(e) | {"measure": t["measure"]} for name, (e, t) in answers.items()},
            }
            for case, answers in zip(self.sweep.cases, self.answers, strict=True)
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                row["values"] | {"estimate": name} | figures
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
