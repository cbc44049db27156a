"""A model file's [batch]: the same analysis for each segment of its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesact.analysis.built import Built, Findings
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import one_or_more
from bayesact.analysis.sections.data import Account, Source
from bayesact.analysis.sections.estimates import Answers
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import label_codes
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import distinct_rows
from bayesact.measures.core.plain_gap import plain_columns, plain_entries
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.progress import announce, unannounced
from bayesact.risks.core.plain_figure import PlainFigure

MOST_SEGMENTS = 10_000


@dataclass(frozen=True)
class Segment:
    """All that comes back from a segment's run."""

    answers: Answers
    first_warnings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    plain: tuple[PlainFigure, ...] = ()
    rows_used: int = 0
    families: dict[str, str] | None = None
    error: str | None = None


@dataclass(frozen=True)
class Batch:
    model: ModelFile
    context: RunContext
    source: Source
    codes: Array  # of each row's segment; −1 for none
    labels: list[dict[str, str]]

    @classmethod
    def of(cls, model: ModelFile, context: RunContext) -> "Batch":
        source = model.source(context)
        assert model.batch is not None and source is not None
        rows = Rows.of(source.table)
        with located("[batch]"):
            columns = {name: label_codes(rows.labels(name), name, len(rows)) for name in one_or_more(model.batch.by)}
            known = np.all([codes >= 0 for codes, _ in columns.values()], axis=0)
            kinds, firsts = distinct_rows([codes[known] for codes, _ in columns.values()], int(known.sum()))
            if not 0 < (count := len(firsts)) <= MOST_SEGMENTS:
                raise InputError(f"'by' gives {count:,} segments; a batch takes 1 to {MOST_SEGMENTS:,}. Check it.")
        codes = np.full(len(rows), -1)
        codes[known] = kinds
        first_rows = np.flatnonzero(known)[firsts]
        labels = [{key: names[own[row]] for key, (own, names) in columns.items()} for row in first_rows]
        return cls(model, context, source, codes, labels)

    def name(self, index: int) -> str:
        return ", ".join(self.labels[index].values())

    def _context_for(self, index: int) -> RunContext:
        table = self.source.table.part(self.codes == index, f"of being in the segment {self.name(index)}")
        return self.context.with_source(replace(self.source, table=table))

    def dry_run(self) -> list[str]:
        """A warning for each segment that would fail."""
        failed = []
        for index in range(len(self.labels)):
            try:
                self.model.dry_run(self._context_for(index))
            except InputError as error:
                failed.append(f"The segment {self.name(index)} cannot be run: {error}")
        if len(failed) == len(self.labels):
            raise InputError(failed[0])
        return failed

    def run(self, answer: Callable[[ModelFile, Built], Segment]) -> list[Segment]:
        def work(index: int) -> Segment:
            announce(f"Segment {index + 1} of {len(self.labels)}")
            try:
                with unannounced():
                    built = self.model.assemble(self._context_for(index))
                    used = next((account.rows_used for account in built.accounts.values()), 0)
                    families = {k: fit.family for k, fit in built.fits.items()}
                    return replace(answer(self.model, built), rows_used=used, families=families)
            except InputError as error:
                return Segment({}, error=str(error))

        found = map_tasks(work, range(len(self.labels)), 1)
        if all(segment.error for segment in found):
            raise InputError(f"No segment of the batch could be run. In {self.name(0)}: {found[0].error}")
        return found

    def findings(self, segments: list[Segment]) -> Findings:
        entries, rows, failures, warnings, failed, unused = [], [], [], [], 0, 0
        for index, (size, one) in enumerate(zip(np.bincount(self.codes[self.codes >= 0]), segments, strict=True)):
            name, plain, said = self.name(index), plain_entries(one.plain), one.first_warnings + one.warnings
            estimates = {key: estimate.to_row() for key, (estimate, _) in one.answers.items()}
            entries.append(
                {"values": self.labels[index], "rows": size, "rows_used": one.rows_used, "families": one.families}
                | {"error": one.error, "estimates": estimates, "plain": plain, "warnings": said}
            )
            ending = {"warnings": " ".join(said) or one.error, **plain_columns(plain)}
            for key, figures in estimates.items() or [(None, {})]:
                rows.append({"segment": name, "estimate": key, **figures, **ending})
            warnings += [f"{name}: {text}" for text in one.warnings]
            if one.error:
                failures.append(f"{name} HAS NO ANSWERS: {one.error}")
                failed += int(size)
            else:
                unused += max(int(size) - one.rows_used, 0)
        reason, empty = "a column of [batch] is empty", int((self.codes < 0).sum())
        left_out = {reason: empty, "its segment could not be run": failed, "see its segment's warnings": unused}
        return Findings(
            accounts={"batch": Account(self.source.table, {why: count for why, count in left_out.items() if count})},
            warnings=failures + [f"{empty:,} rows are left out: {reason}."] * bool(empty) + warnings,
            details={"batch": entries}.copy,
            tables=lambda _: {"batch": pd.DataFrame(rows)},
        )
