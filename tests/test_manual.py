"""What the manual shows must run: its snippets, the notebooks and the example models. Select with -m manual."""

import importlib
import json
import math
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import bayesact as ba

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
KNOWN = {"severity": {"family": "lognormal", "mu": 8, "sigma": 1.5}, "arrivals": {"process": "poisson", "rate": 50}}
FITTED = {"severity": {"column": "Total", "family": "pareto"}, "arrivals": {"date": "Date", "process": "poisson"}}
# What a page's fragments of a model file are added to, where that is not KNOWN.
CONTEXTS = {
    "data-files": FITTED | {"cover": {"limit": 250}},
    "model-files": tomllib.loads((ROOT / "models/dependent_policies.toml").read_text()),
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks(page, language)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """The examples, and (simulated or reshaped) stand-ins for the files that a user is imagined to have."""
    monkeypatch.chdir(tmp_path)
    for folder in ("data", "models"):
        shutil.copytree(ROOT / folder, folder)
    rng = np.random.default_rng(0)
    insured = rng.lognormal(11, 0.5, 90).round()
    fires = {"Walls": ["wood", "wood", "stone"] * 30, "Insured": insured, "Paid": insured * rng.beta(2, 5, 90)}
    pd.DataFrame(fires).to_csv("fires.csv", index=False)
    pd.read_csv("data/danish_fire.csv").to_excel("claims.xlsx", sheet_name="Fire", index=False)
    cells = pd.read_csv("data/triangle_taylor_ashe.csv").pivot(index="origin", columns="dev", values="cumulative")
    cells.rename_axis("Accident year").to_excel("paid.xlsx")


@pytest.mark.manual
@pytest.mark.filterwarnings("error", "ignore::bayesact.errors.BayesactWarning")
@pytest.mark.parametrize("page", pages_with("python"))
def test_python_snippets_run(page, checkout):
    names = {"ba": ba}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.manual
@pytest.mark.parametrize("page", pages_with("toml"))
def test_model_file_snippets_give_answers(page, checkout):
    if page.stem == "saved-fits":
        ba.run("models/danish_fire.toml", out="results/danish_fire")
    for content in map(tomllib.loads, blocks(page, "toml")):
        context = {} if "model" in content else CONTEXTS.get(page.stem, KNOWN)
        Path("snippet.toml").write_text(tomli_w.dumps(context | content))
        assert any(math.isfinite(one.value) for one in ba.run("snippet.toml").estimates.values())


@pytest.mark.manual
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_with_no_library_warning(path):
    import nbclient
    import nbformat

    notebook = nbclient.execute(nbformat.read(path, as_version=4), cwd=path.parent, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert set(re.findall(r"\w+Warning", "".join(one.get("text", "") for one in outputs))) <= {"BayesactWarning"}
    shown = [one["data"] for one in outputs if "data" in one]
    assert shown and all("text/html" in data or "image/png" in data for data in shown)


@pytest.mark.manual
@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_example_models_run_with_no_library_warning(path, tmp_path, monkeypatch):
    command = [sys.executable, "-m", "bayesact", "run", path, "--json", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["estimates"]
    assert not [line for line in done.stderr.splitlines() if not re.match(r"Warning: |Written to |.* \.\.\.$", line)]
    monkeypatch.syspath_prepend(ROOT / "tests")
    importlib.import_module("frozen.examples").check(path.stem, done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
