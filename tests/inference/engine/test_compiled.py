"""The key under which compiled log densities are kept between runs."""

import shutil
from pathlib import Path

import bayesact
from bayesact.inference.engine.compiled import fingerprint


def test_the_key_changes_with_any_source_that_can_enter_a_graph(tmp_path):
    package = Path(
        shutil.copytree(Path(bayesact.__file__).parent, tmp_path / "package", ignore=lambda *_: ["__pycache__"])
    )
    sources = [path for path in package.rglob("*.py") if "m: Maths" in path.read_text()]
    folders = {path.parent.relative_to(package).as_posix() for path in sources}
    assert {"copulas", "arrivals", "numerics", "distributions/families", "inference/crop"} <= folders
    keys = [fingerprint.__wrapped__(package)]
    for path in sources:
        path.write_text(path.read_text() + "\n")
        keys.append(fingerprint.__wrapped__(package))
    assert len(set(keys)) == len(keys)
