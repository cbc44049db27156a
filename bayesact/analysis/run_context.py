"""What every kind of model is built with, and what it hands back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesact.analysis.sections.common import DataSection
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.risks.core.risk import Risk
from bayesact.tables import Table, load_table

EFFECT_DRAWS = 100  # behind each compared family's own answer


@dataclass(frozen=True)
class Source:
    whole: Table
    table: Table  # the rows that meet `where`
    section: DataSection | None = None


@dataclass(frozen=True)
class Account:
    """A table, and the rows that one use of it left out."""

    table: Table
    left_out: Mapping[str, int]

    def to_dict(self) -> dict[str, Any]:
        left_out = self.table.left_out | dict(self.left_out)
        return {
            "file": self.table.name,
            "rows_read": self.table.rows_read,
            "rows_used": self.table.rows_read - sum(left_out.values()),
            "left_out": left_out,
            "reading": self.table.reading,
        }


@dataclass(frozen=True)
class Built:
    risk: Any
    fits: dict[str, Any]  # by the model file's table names
    accounts: dict[str, Account]  # by the fit that read each; the first is the result's `data`
    warnings: list[str]
    alternatives: Callable[[], Iterator[tuple[str, str, Risk]]] = lambda: iter(())  # by fit and family
    independent: Risk | None = None
    details: Callable[[], dict[str, Any]] = dict  # this kind's own entries in results.json
    history: tuple[Array, Array] | None = None  # each past claim's time and payment
    yearly: bool = True  # whether the total is a year's, not one loss's
    extras: dict[str, Any] = field(default_factory=dict)  # for the report's figures
    estimates: dict[str, dict[str, Any]] = field(default_factory=dict)  # that this kind always gives
    tables: Callable[[Mapping[str, Any]], dict[str, Any]] = lambda estimates: {}  # frames that are written as CSV
    whole_fits: dict[str, Any] = field(default_factory=dict)  # that hold some of the `fits`, and are saved for them


@dataclass(frozen=True)
class RunContext:
    """`folder` is what the model file's paths are relative to."""

    folder: Path
    seed: int
    inputs: list[Path] = field(default_factory=list)  # every file that was read
    sweeping: bool = False  # whether only the estimates will be shown
    _made: dict[str, Any] = field(default_factory=dict)

    @property
    def sampling(self) -> Sampling:
        """For the exact fits, whose tables take no `sampler` or `draws`."""
        return Sampling("auto", DEFAULT_DRAWS, self.seed)

    def once[T](self, key: Any, make: Callable[[], T]) -> T:
        """What `make` gives, kept under all that it depends on."""
        if repr(key) not in self._made:
            self._made[repr(key)] = make()
        return self._made[repr(key)]

    def load(self, section: DataSection | None) -> Source | None:
        return None if section is None else self.once(section, lambda: self._read(section))

    def beside(self, model_file: Path) -> "RunContext":
        """For another model file, whose paths are relative to itself."""
        folder = model_file.parent.resolve()
        return self.once(("shop", folder), lambda: RunContext(folder, self.seed, self.inputs))

    def everything(self) -> Iterator[Any]:
        for made in self._made.values():
            yield from made.everything() if isinstance(made, RunContext) else [made]

    def saved(self, file: str, kind: Any, what: str) -> Any:
        """The fit in a file, which must be of this kind."""
        from bayesact.storage.files import read_fit

        fit = self.once(("saved", file), lambda: read_fit(self.path(file)))
        if not isinstance(fit, kind):
            raise InputError(
                f"{file} holds the result of {fit.provenance.get('function')}, not a fit of {what}. Name another file."
            )
        return fit

    @property
    def tables(self) -> list[Table]:
        return [made.table for made in self.everything() if isinstance(made, Source) and made.section]

    @property
    def loaded_fits(self) -> list[Any]:
        return [made for made in self.everything() if getattr(made, "is_loaded", False)]

    @property
    def loaded(self) -> list[dict[str, Any]]:
        """The saved fits that were read, and where each came from."""
        keys = ("function", "seed", "data_sha256", "versions")
        return [{"file": fit.file_name} | {key: fit.provenance.get(key) for key in keys} for fit in self.loaded_fits]

    def path(self, file: str) -> Path:
        path = self.folder / Path(file.replace("\\", "/")).expanduser()
        # Resolved first, since `price` names its file from a folder that does not exist yet.
        self.inputs.append(path if self.folder.is_dir() else path.resolve())
        return self.inputs[-1]

    def _read(self, section: DataSection) -> Source:
        announce(f"Reading {Path(section.file).name}")
        whole = load_table(
            self.path(section.file),
            sheet=section.sheet,
            decimal=section.decimal,
            day_first=section.day_first,
        )
        return Source(whole, whole if section.where is None else whole.where(section.where), section)


def column(source: Source | None, kind: str, name: Any) -> Any:
    """The column where `name` is text, and otherwise the value as it stands."""
    if not isinstance(name, str):
        return name
    if source is None:
        raise InputError(f"The column '{name}' needs a file. Add a [data] table with 'file'.")
    return getattr(source.table, kind)(name)


def unused_file(shared: Source | None, accounts: Mapping[str, Account]) -> list[str]:
    if shared is None or any(account.table is shared.table for account in accounts.values()):
        return []
    return [f"Nothing is fitted to {shared.table.name}: no table of the model file names its columns."]
