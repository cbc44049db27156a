"""Each public name explains its parameters and its result, and shows an example that runs."""

import doctest
import inspect
import re
import shutil

import pytest

import bayesact as ba


def section(name, heading):
    """The text under a heading of a NumPy-style docstring."""
    pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(getattr(ba, name).__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True)).get(heading, "")


@pytest.mark.parametrize("name", ba.__all__)
def test_the_docstring_is_whole(name):
    offered = getattr(ba, name)
    is_class = inspect.isclass(offered)
    if not (is_class and issubclass(offered, Exception)):
        entries = re.findall(r"^(\S[^:\n]*?)(?: :.*)?$", section(name, "Parameters"), flags=re.MULTILINE)
        described = [one.strip("* ") for entry in entries for one in entry.split(",")]
        assert sorted(described) == sorted(inspect.signature(offered).parameters)
    if not is_class and inspect.signature(offered).return_annotation is not None:
        assert section(name, "Returns") or section(name, "Yields")
    examples = doctest.DocTestParser().get_examples(section(name, "Examples"))
    assert any(f"ba.{name}" in example.source for example in examples)
    assert any(example.want for example in examples), "The example should show what it gives."


@pytest.mark.manual
@pytest.mark.parametrize("name", ba.__all__)
def test_the_example_runs(name, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("data", "models"):
        shutil.copytree(root / folder, folder)
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted
    assert not failed
