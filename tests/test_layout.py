"""The rules of the package's layout that ruff and the import contracts do not check."""

import ast
import graphlib
import re
from pathlib import Path

import grimp
import pytest

import bayesact

PACKAGE = Path(bayesact.__file__).parent
SOURCES = sorted(PACKAGE.rglob("*.py"))
MOST_MODULES = 20


def test_no_folder_is_crowded():
    modules = [path for path in SOURCES if path.name != "__init__.py"]
    sizes = {folder: sum(path.parent == folder for path in modules) for folder in {path.parent for path in modules}}
    assert not {folder: size for folder, size in sizes.items() if size > MOST_MODULES}, "Split them by subject."


def test_no_modules_import_each_other():
    graph = grimp.build_graph("bayesact", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(SOURCES)  # or it names the cycle


def private_names_reached(source):
    """Those that are imported, or looked up by a string."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(names=aliases):
                names = [alias.name for alias in aliases]
            case ast.Call(ast.Name("getattr" | "hasattr" | "setattr"), [_, ast.Constant(name), *_]):
                names = [name]
            case ast.Subscript(ast.Call(ast.Name("vars"), [holder]), ast.Constant(name)):
                names = [name] if ast.unparse(holder) != "self" else []
            case _:
                continue
        yield from (name for name in names if name.startswith("_") and not name.endswith("__"))


def test_private_names_stay_in_their_modules():
    assert [*private_names_reached("from a import _b\ngetattr(a, '_c')\nvars(a)['_d']")] == ["_b", "_c", "_d"]
    assert not [(path, name) for path in SOURCES for name in private_names_reached(path.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", ["development", "extending"])
def test_the_files_that_the_docs_name_exist(page, root):
    text = (root / "docs" / f"{page}.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([a-z_/]+(?:\.pyi?|/))`", text))
    paths = [
        path.as_posix() + "/" * path.is_dir()
        for folder in ("bayesact", "tests", "benchmarks")
        for path in (root / folder, *(root / folder).rglob("*"))
    ]
    assert named
    assert not [name for name in named if not any(path.endswith(f"/{name}") for path in paths)]
