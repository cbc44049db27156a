"""What a run writes: whole or not at all, with nothing lost and nothing that acts."""

import errno
import os
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import bayesact as ba
from bayesact.report.folder import publish

NAMES = ("fits/a.nc", "report.html", "results.json")
TRICKS = [
    "=1+1",
    "<script>alert(1)</script>",
    "\x1b[2J[bold]red",
    "@SUM(A1)",
    "$\\nothing$",
    "<r><t>x</r>",
    "http://x.invalid",
]


def version(mark):
    return {name: f"{mark} {name}".encode() for name in NAMES}


def visible(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".bayesact" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_fault_at_any_step_leaves_the_earlier_results(tmp_path, monkeypatch, call, fault, step):
    publish(tmp_path, version("old"))
    real, calls = getattr(os, call), iter(range(99))

    def failing(*arguments):
        if next(calls) == step:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, call, failing)
    with pytest.raises((KeyboardInterrupt, ba.InputError)):
        publish(tmp_path, {"new.csv": b"1"} | version("new"))
    assert visible(tmp_path) == version("old")
    assert publish(tmp_path, version("next")) == []


def test_what_a_killed_run_left_is_put_back(tmp_path):
    publish(tmp_path, version("old"))
    script = f"""
import os, pathlib
from bayesact.report.folder import publish
real, calls = os.replace, iter(range(9))
os.replace = lambda *paths: os._exit(9) if next(calls) == 2 else real(*paths)
publish(pathlib.Path(r"{tmp_path}"), {version("killed")})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    publish(tmp_path, {})
    assert visible(tmp_path) == version("old")


def test_runs_at_once_do_not_mix(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        assert not any(pool.map(lambda mark: publish(tmp_path, version(mark)), range(12)))
    assert visible(tmp_path) in map(version, range(12))


def test_no_file_of_another_is_lost(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "report.1.html" in publish(tmp_path, version("old"))[0]
    (tmp_path / "results.json").write_text("edited")
    notes = publish(tmp_path, {"results.json": b"new"})
    kept = {"report.1.html": b"mine", "results.1.json": b"edited", "results.json": b"new"}
    assert visible(tmp_path) == version("old") | kept
    assert "no part of this one: fits/a.nc, report.html" in notes[1]
    with pytest.raises(ba.InputError, match="which this run reads"):
        publish(tmp_path, version("x"), [tmp_path / "fits/a.nc"])


def test_text_stays_text_and_numbers_stay_numbers(command, tmp_path):
    rows = [(name, 10 + 3 * k + (7 * period + k) % 5) for k, name in enumerate(TRICKS) for period in range(4)]
    pd.DataFrame(rows, columns=["=who", "ratio"]).to_csv("groups.csv", index=False)
    Path("m.toml").write_text(
        'title = "<b>\\u001b[31m"\nmodel = "credibility"\ndata.file = "groups.csv"\n'
        'credibility = { ratio = "ratio", group = "=who", draws = 400 }\nestimates."=2+2".measure = "mean"'
    )
    status, out, err = command("run", "m.toml", "--out", "out")
    assert (status, "\x1b" in out + err, "[bold]red" in out) == (0, False, True)
    report = Path("out/report.html").read_text()
    assert ("<script" in report, "&lt;script&gt;" in report) == (False, True)
    assert Path("out/premiums.csv").read_text().splitlines()[1].startswith("'=1+1,")
    with zipfile.ZipFile("out/results.xlsx") as book:
        sheets = b"".join(book.read(name) for name in book.namelist() if "worksheets" in name)
    assert (b"<f>" in sheets, b"hyperlink" in sheets) == (False, False)
    book = pd.read_excel("out/results.xlsx", sheet_name=None, engine="calamine", dtype=object)
    assert [name.strip() for name in book["Premiums"]["=who"] if "red" not in name] == TRICKS[:2] + TRICKS[3:]
    value = pd.read_json("out/results.json", typ="series", precise_float=True)["estimates"]["=2+2"]["value"]
    assert book["Answers"].loc[0, ["estimate", "value"]].tolist() == ["=2+2", pytest.approx(value, rel=1e-15)]


def test_an_infinite_answer_is_a_word_in_the_workbook(tmp_path):
    text = 'severity = { family = "lomax", alpha = 0.9, scale = 1 }\narrivals.rate = 1\nestimates.m.measure = "mean"'
    (tmp_path / "m.toml").write_text(text)
    ba.run(tmp_path / "m.toml", out=tmp_path)
    assert pd.read_excel(tmp_path / "results.xlsx", engine="calamine").loc[0, "value"] == "infinite"
