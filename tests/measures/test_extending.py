"""A measure, a principle and a treaty type are added to a copy of the package, as docs/extending.md says."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

FOLDERS = {
    "toy_stop_loss_premium": "measures",
    "toy_dual_power": "measures/principles",
    "toy_franchise": "risks/reinsurance/types",
}
LINE = "from .measures.toy_stop_loss_premium import toy_stop_loss_premium as toy_stop_loss_premium\n"

# One claim a year, exponential with a mean of 1.
MODEL = """
model = "individual"
money = "EUR"
[simulation]
paths = 40000
[[groups]]
policies = 1
probability = 1.0
severity = { family = "exponential", mean = 1 }
[[reinsurance]]
type = "toy_franchise"
retention = 2
placed = 0.5
loading = 0.1
[estimates]
excess = { measure = "toy_stop_loss_premium", priority = 1, basis = "gross" }
largest = { measure = "premium", principle = "toy_dual_power", copies = 3, basis = "gross" }
ceded = { measure = "mean", basis = "ceded" }
"""
PROGRAM = """
import json, pathlib
import bayesact as ba

book = ba.Individual([ba.Group(1, 1.0, ba.distribution("exponential", mean=1))], paths=40_000)
net = ba.Reinsured(book, [ba.Treaty("toy_franchise", retention=2, placed=0.5)])
found = {
    "excess": ba.toy_stop_loss_premium(book, 1),
    "largest": ba.premium(book, "toy_dual_power", copies=3),
    "ceded": ba.mean(net, basis="ceded"),
}
ba.run("model.toml", out="out")
refusals, text = [], pathlib.Path("model.toml").read_text()
for good, bad in (("priority = 1", "priority = -1"), ("copies = 3", "copies = 0.5"), ("placed = 0.5", "placed = 50")):
    pathlib.Path("bad.toml").write_text(text.replace(good, bad))
    try:
        ba.run("bad.toml")
    except ba.InputError as error:
        refusals.append(str(error))
print(json.dumps({"estimates": {name: one.to_row() for name, one in found.items()}, "refusals": refusals}))
"""


@pytest.mark.manual
def test_one_file_each_works_in_python_in_a_model_file_and_in_the_report(root, tmp_path):
    package = shutil.copytree(root / "bayesact", tmp_path / "bayesact")
    for name, folder in FOLDERS.items():
        shutil.copy(root / f"tests/measures/examples/{name}.py", package / folder)
    with (package / "__init__.pyi").open("a") as stub:
        stub.write(LINE)
    (tmp_path / "model.toml").write_text(MODEL)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", PROGRAM], **options)
    assert not done.returncode, done.stderr

    from_python, from_file = json.loads(done.stdout), json.loads((tmp_path / "out/results.json").read_text())
    exact = {"excess": np.exp(-1), "largest": 1 + 1 / 2 + 1 / 3, "ceded": 0.5 * 3 * np.exp(-2)}
    for results in (from_python, from_file):
        for name, one in results["estimates"].items():
            assert one["value"] == pytest.approx(exact[name], abs=4 * one["mc_error"] + 1e-5)
            assert one["mc_error"] < 0.01 * exact[name]
    assert from_file["reinsurance"][0]["terms"]["placed"] == 0.5
    assert from_file["estimates"]["largest"]["description"] == "toy dual power principle, copies 3, gross"
    assert "that lies above 1, gross, is 36.8%." in (tmp_path / "out/report.html").read_text()
    causes = ("excess: priority must be 0 or more", "largest: copies must be 1 or more", "more than the loss")
    assert all(cause in text for cause, text in zip(causes, from_python["refusals"], strict=True))


def test_the_manual_shows_these_examples(root):
    page = (root / "docs/extending.md").read_text()
    for name in FOLDERS:
        assert (root / f"tests/measures/examples/{name}.py").read_text() in page
    assert LINE in page
