"""A model file's [batch]: the same analysis for each segment of its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import Account, Built, RunContext, Source
from bayesact.analysis.sections.estimates import Answers
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import label_codes
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import distinct_rows
from bayesact.measures.plain_gap import plain_columns, plain_entries
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.progress import announce, listening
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
    codes: Any  # of each row's segment; −1 for none
    labels: list[dict[str, str]]

    @classmethod
    def of(cls, model: ModelFile, context: RunContext) -> "Batch":
        with located("[data]"):
            source = context.load(model.data)
        assert model.batch is not None and source is not None
        rows, by = Rows.of(source.table), [model.batch.by] if isinstance(model.batch.by, str) else model.batch.by
        with located("[batch]"):
            columns = {name: label_codes(rows.labels(name), name, len(rows)) for name in by}
            known = np.all([codes >= 0 for codes, _ in columns.values()], axis=0)
            kinds, firsts = distinct_rows([codes[known] for codes, _ in columns.values()], int(known.sum()))
            if not 0 < len(firsts) <= MOST_SEGMENTS:
                raise InputError(
                    f"'by' gives {len(firsts):,} segments; a batch takes 1 to {MOST_SEGMENTS:,}. Check it."
                )
        codes = np.full(len(rows), -1)
        codes[known] = kinds
        labels = [
            {key: names[own[row]] for key, (own, names) in columns.items()} for row in np.flatnonzero(known)[firsts]
        ]
        return cls(model, context, source, codes, labels)

    def name(self, index: int) -> str:
        return ", ".join(self.labels[index].values())

    def context_for(self, index: int) -> RunContext:
        table = self.source.table.part(self.codes == index, f"of being in the segment {self.name(index)}")
        return RunContext(
            self.context.folder, self.context.seed, _made={repr(self.model.data): replace(self.source, table=table)}
        )

    def run(self, answer: Callable[[ModelFile, Built], Segment]) -> list[Segment]:
        def work(index: int) -> Segment:
            announce(f"Segment {index + 1} of {len(self.labels)}")
            try:
                with listening(lambda step: None):
                    built = self.model.assemble(self.context_for(index))
                    used = next((account.to_dict()["rows_used"] for account in built.accounts.values()), 0)
                    families = {k: fit.family for k, fit in built.fits.items()}
                    return replace(answer(self.model, built), rows_used=used, families=families)
            except InputError as error:
                return Segment({}, error=str(error))

        found = map_tasks(work, range(len(self.labels)), 1)
        if all(segment.error for segment in found):
            raise InputError(f"No segment of the batch could be run. In {self.name(0)}: {found[0].error}")
        return found

    def built(self, segments: list[Segment]) -> Built:
        sizes = np.bincount(self.codes[self.codes >= 0])
        left_out = {
            "a column of [batch] is empty": int((self.codes < 0).sum()),
            "its segment could not be run": sum(int(n) for n, one in zip(sizes, segments, strict=True) if one.error),
            "see its segment's warnings": sum(
                max(int(n) - one.rows_used, 0) for n, one in zip(sizes, segments, strict=True) if not one.error
            ),
        }
        rows: list[dict[str, Any]] = [
            {"values": labels, "rows": size, "rows_used": one.rows_used, "families": one.families, "error": one.error}
            | {"estimates": {name: e.to_dict_row() for name, (e, _) in one.answers.items()}}
            | {"plain": plain_entries(one.plain), "warnings": one.first_warnings + one.warnings}
            for labels, size, one in zip(self.labels, sizes, segments, strict=True)
        ]
        frame = pd.DataFrame(
            [
                {"segment": self.name(k), "estimate": name}
                | figures
                | {"warnings": " ".join(row["warnings"]) or one.error}
                | plain_columns(row["plain"])
                for k, (row, one) in enumerate(zip(rows, segments, strict=True))
                for name, figures in (row["estimates"] or {None: {}}).items()
            ]
        )
        warnings = [f"{self.name(k)} HAS NO ANSWERS: {one.error}" for k, one in enumerate(segments) if one.error]
        warnings += [f"{n:,} rows are left out: {reason}." for reason, n in list(left_out.items())[:1] if n]
        warnings += [f"{self.name(k)}: {doubt}" for k, one in enumerate(segments) for doubt in one.warnings]
        account = Account(self.source.table, {reason: count for reason, count in left_out.items() if count})
        return Built(
            None,
            {},
            {"batch": account},
            warnings,
            details={"batch": rows}.copy,
            yearly=self.model.model not in ("triangle", "credibility"),
            tables=lambda _: {"batch": frame},
        )
