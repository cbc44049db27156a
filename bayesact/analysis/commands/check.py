"""The `check` command: a model file and its data are checked, with no fit."""

from pathlib import Path
from typing import TypedDict

from bayesact.analysis.batch import Batch
from bayesact.analysis.model_file import read_model
from bayesact.analysis.run_context import RunContext
from bayesact.errors import located, silenced
from bayesact.inference.engine.dry_run import dry_run
from bayesact.numerics.progress import unannounced


class TableRead(TypedDict):
    file: str
    rows_read: int
    left_out: dict[str, int]
    reading: dict[str, str]


class Checked(TypedDict):
    model: str
    data: list[TableRead]
    warnings: list[str]


def check_model(path: Path) -> Checked:
    """What was read, and what a run would warn of in the data. Bad input raises the error that the run would."""
    document, failed = read_model(path), []
    model, context = document.model, RunContext(path.parent, document.model.seed)
    with silenced(), located(f"{path.name}:"), dry_run() as ledgers, unannounced():
        if model.batch:
            failed = Batch.of(model, context).dry_run()
        else:
            model.dry_run(context)
    tables = [
        TableRead(file=t.name, rows_read=t.rows_read, left_out=t.left_out, reading=t.reading) for t in context.tables
    ]
    warnings = dict.fromkeys([*document.warnings, *failed, *(text for ledger in ledgers for text in ledger.warnings)])
    return Checked(model=model.model, data=tables, warnings=list(warnings))
