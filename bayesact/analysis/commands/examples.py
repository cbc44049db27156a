"""The `examples` command: a copy of the example model files and their data."""

import shutil
from pathlib import Path

from bayesact.errors import InputError

_PACKAGE = Path(__file__).parents[2]


def copy_examples(folder: Path) -> list[Path]:
    """Copy models/ and data/ into a folder, and return the model files. No changed file is overwritten."""
    # A wheel holds them inside the package; a checkout, beside it.
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
    sources = sorted(path for part in ("models", "data") for path in (home / part).rglob("*") if path.is_file())
    targets = {source: folder / source.relative_to(home) for source in sources}
    try:
        for source, target in targets.items():
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(f"{target} already exists and differs from the example. Choose another folder.")
        for source, target in targets.items():
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(
            f"The examples cannot be written to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return [target for target in targets.values() if target.suffix == ".toml"]
