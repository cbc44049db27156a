"""Checking a model file and its data, with no fit."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesact.analysis.batch import Batch
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.model_file import read_model
from bayesact.analysis.run_context import RunContext
from bayesact.errors import BayesactWarning, InputError, located
from bayesact.inference.engine.dry_run import FitWouldBegin, dry_run
from bayesact.numerics.progress import listening


def check_model(path: Path) -> dict[str, Any]:
    """What was read, and what a run would warn of in the data. Bad input raises the error that the run would."""
    model = read_model(path)[0]
    context = RunContext(path.parent, model.seed)
    with warnings.catch_warnings(), located(f"{path.name}:"), dry_run() as ledgers, listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        failed = _dry_run_batch(Batch.of(model, context)) if model.batch else _dry_run(model, context)
    tables = [
        {"file": table.name, "rows_read": table.rows_read, "left_out": table.left_out, "reading": table.reading}
        for table in context.tables
    ]
    doubts = dict.fromkeys([*model._doubts, *failed, *(doubt for ledger in ledgers for doubt in ledger.warnings)])
    return {"model": model.model, "data": tables, "warnings": list(doubts)}


def _dry_run(model: ModelFile, context: RunContext) -> list[str]:
    with suppress(FitWouldBegin):
        model.rehearse(context)
    return []


def _dry_run_batch(batch: Batch) -> list[str]:
    """The segments that would fail."""
    failed = []
    for index in range(len(batch.labels)):
        try:
            _dry_run(batch.model, batch.context_for(index))
        except InputError as error:
            failed.append(f"The segment {batch.name(index)} cannot be run: {error}")
    if len(failed) == len(batch.labels):
        raise InputError(failed[0])
    return failed
