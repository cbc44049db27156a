"""Checking a model file and its data, with no fit."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesact.analysis.batch import Batch
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.model_file import read_model
from bayesact.analysis.run_context import Workshop
from bayesact.errors import BayesactWarning, InputError, located
from bayesact.inference.engine.dry_run import FitWouldBegin, rehearsing
from bayesact.numerics.progress import listening


def check_model(path: Path) -> dict[str, Any]:
    """What was read, and what a run would warn of in the data. Bad input raises the error that the run would."""
    model = read_model(path)[0]
    shop = Workshop(path.parent, model.seed)
    with warnings.catch_warnings(), located(f"{path.name}:"), rehearsing() as ledgers, listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        failed = _rehearse_batch(Batch.of(model, shop)) if model.batch else _rehearse(model, shop)
    tables = [
        {"file": table.name, "rows_read": table.rows_read, "left_out": table.left_out, "reading": table.reading}
        for table in shop.tables
    ]
    doubts = dict.fromkeys([*model._doubts, *failed, *(doubt for ledger in ledgers for doubt in ledger.warnings)])
    return {"model": model.model, "data": tables, "warnings": list(doubts)}


def _rehearse(model: ModelFile, shop: Workshop) -> list[str]:
    with suppress(FitWouldBegin):
        model.rehearse(shop)
    return []


def _rehearse_batch(batch: Batch) -> list[str]:
    """The segments that would fail."""
    failed = []
    for index in range(len(batch.labels)):
        try:
            _rehearse(batch.model, batch.shop_for(index))
        except InputError as error:
            failed.append(f"The segment {batch.name(index)} cannot be run: {error}")
    if len(failed) == len(batch.labels):
        raise InputError(failed[0])
    return failed
