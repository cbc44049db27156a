"""Putting a run's files in their folder: all of them or none, and with no file of anyone else's lost.

The hidden folder holds a lock, the hashes of the files that runs have written, and the drafts of the present run.
"""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from bayesact.errors import InputError
from bayesact.storage.whole import write_durably

HIDDEN = ".bayesact"
_LEDGER = f"{HIDDEN}/written.json"
LONGEST_WAIT = 600  # seconds, for another run to finish writing


def check_folder(folder: Path) -> None:
    """Refuse, before the work starts, a folder that could not be written."""
    for wanted in (folder, folder / "fits", folder / HIDDEN):
        nearest = next(path for path in (wanted, *wanted.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"The results cannot go in {folder}: {nearest} is a file. Choose another folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"The results cannot go in {folder}: {nearest} is read-only. Choose another folder.")


def publish(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> list[str]:
    """The files take their places in order. Returns what the user should be told."""
    from filelock import FileLock, Timeout

    read = {path.resolve() for path in inputs}
    for name in (name for name in files if (folder / name).resolve() in read):
        raise InputError(f"The results would replace {folder / name}, which this run reads. Choose another folder.")
    try:
        (folder / HIDDEN).mkdir(parents=True, exist_ok=True)
        with FileLock(folder / HIDDEN / "lock", timeout=LONGEST_WAIT):
            _undo(folder)  # what a killed run left half done
            try:
                return _replace_all(folder, files, read)
            finally:
                _undo(folder)
    except Timeout:
        raise InputError(f"Another run is still writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(
            f"The results cannot be written to {folder}: {error.strerror or error}. Earlier results there are "
            "unchanged. Free some space, close any program that has them open, or choose another folder."
        ) from None


def _hash_of(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hashes_in(path: Path) -> dict[str, str]:
    try:
        found = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    names = found if isinstance(found, dict) else ()
    return {name: found[name] for name in names if not Path(name).anchor and ".." not in Path(name).parts}


def _replace_all(folder: Path, files: Mapping[str, bytes], read: Collection[Path]) -> list[str]:
    earlier, notes, files = _hashes_in(folder / _LEDGER), [], dict(files)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    kept = {name: own for name, own in earlier.items() if name not in files and (folder / name).is_file()}
    for name in hashes:
        if _hash_of(folder / name) not in (None, hashes[name], earlier.get(name)):
            aside = _free_name(folder, name)
            files = {aside: (folder / name).read_bytes()} | files
            notes.append(f"{name} was not as a run had left it, so it is kept as {aside}.")
    if stale := [name for name in kept if (folder / name).resolve() not in read]:
        notes.append(f"Left from an earlier run, and no part of this one: {', '.join(stale)}.")
    files[_LEDGER] = json.dumps(kept | hashes).encode()

    drafts = folder / HIDDEN / "drafts"
    drafts.mkdir()
    for number, (name, content) in enumerate(files.items()):
        write_durably(drafts / f"{number}.new", content)
        if (folder / name).exists():
            try:
                os.link(folder / name, drafts / f"{number}.old")
            except OSError:  # not every file system has links
                shutil.copy2(folder / name, drafts / f"{number}.old")
    journal = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    write_durably(drafts / "journal.json", json.dumps(journal).encode())
    for number, name in enumerate(files):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (drafts / f"{number}.new").replace(folder / name)
    (drafts / "journal.json").unlink()
    return notes


def _undo(folder: Path) -> None:
    """While there is a journal, the run is incomplete, and each file that it placed gives way to the one before."""
    drafts = folder / HIDDEN / "drafts"
    for number, (name, placed) in enumerate(_hashes_in(drafts / "journal.json").items()):
        if not (drafts / f"{number}.new").exists() and _hash_of(folder / name) == placed:
            if (old := drafts / f"{number}.old").exists():
                old.replace(folder / name)
            else:
                (folder / name).replace(drafts / "undone")
            (drafts / f"{number}.new").touch()
    with contextlib.suppress(FileNotFoundError):
        (drafts / "journal.json").unlink(missing_ok=True)
        shutil.rmtree(drafts)


def _free_name(folder: Path, name: str) -> str:
    path, own = Path(name), _hash_of(folder / name)
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(one for one in names if _hash_of(folder / one) in (None, own)).as_posix()
