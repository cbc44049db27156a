"""What every kind of model is built with: the run's folder and seed, and the files and fits that it has so far."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from bayesact.analysis.saved_fits import stored_forms
from bayesact.analysis.sections.data import DataSection, Source
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.results.provenance import Traced
from bayesact.numerics.progress import announce
from bayesact.storage.files import read_fit
from bayesact.tables import Table, load_table


@dataclass(frozen=True)
class RunContext:
    """`folder` is what the model file's paths are relative to."""

    folder: Path
    seed: int
    inputs: list[Path] = field(default_factory=list)  # every file that was read
    sweeping: bool = False  # whether only the estimates will be shown
    _made: dict[str, object] = field(default_factory=dict)

    @property
    def sampling(self) -> Sampling:
        """For the exact fits, whose tables take no `sampler` or `draws`."""
        return Sampling("auto", DEFAULT_DRAWS, self.seed)

    def once[T](self, key: object, make: Callable[[], T]) -> T:
        """What `make` gives, kept under all that it depends on."""
        if repr(key) not in self._made:
            self._made[repr(key)] = make()
        return cast(T, self._made[repr(key)])

    def load(self, section: DataSection | None) -> Source | None:
        return None if section is None else self.once(section, lambda: self._read(section))

    def with_source(self, source: Source) -> "RunContext":
        """A fresh one, in which the source's own [data] table gives just these rows."""
        return RunContext(self.folder, self.seed, _made={repr(source.section): source})

    def beside(self, model_file: Path) -> "RunContext":
        """For another model file, whose paths are relative to itself."""
        folder = model_file.parent.resolve()
        return self.once(("context", folder), lambda: RunContext(folder, self.seed, self.inputs))

    def _everything(self) -> Iterator[object]:
        for made in self._made.values():
            yield from RunContext._everything(made) if isinstance(made, RunContext) else [made]

    def saved[T](self, file: str, kind: type[T] | tuple[type[T], ...], what: str) -> T:
        """The fit in a file, which must be of this kind."""
        fit = self.once(("saved", file), lambda: read_fit(self.path(file), stored_forms))
        if not isinstance(fit, kind):
            raise InputError(
                f"{file} holds the result of {fit.provenance.get('function')}, not a fit of {what}. Name another file."
            )
        return fit

    @property
    def tables(self) -> list[Table]:
        return [made.table for made in self._everything() if isinstance(made, Source) and made.section]

    @property
    def loaded_fits(self) -> list[Traced]:
        return [made for made in self._everything() if isinstance(made, Traced) and made.is_loaded]

    def path(self, file: str) -> Path:
        path = self.folder / Path(file.replace("\\", "/")).expanduser()
        # Resolved first, since `price` names its file from a folder that does not exist yet.
        self.inputs.append(path if self.folder.is_dir() else path.resolve())
        return self.inputs[-1]

    def _read(self, section: DataSection) -> Source:
        announce(f"Reading {Path(section.file).name}")
        whole = load_table(self.path(section.file), **section.model_dump(exclude={"file", "where"}))
        return Source(whole, whole if section.where is None else whole.where(section.where), section)
