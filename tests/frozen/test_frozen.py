"""No answer of the frozen program may change. With BAYESACT_FROZEN_EXACT=1, fitted ones may not move at all."""

import ast
import inspect
import sys
from pathlib import Path

import pytest

import bayesact as ba

sys.path.insert(0, str(Path(__file__).parents[1]))
from frozen import answers, program

sys.path.pop(0)

# The attributes and methods that the README and docs/ describe.
DOCUMENTED = """
value median lower upper draws mc_error infinite_share details plain usable warnings to_frame interval
method error ours footing reasons title estimates independence sweep tables fits risk to_dict to_json
log_density cdf log_cdf log_survival quantile moment mean variance limited_mean sample_times family parameters
sample sample_years sample_lines sample_parts independent group treaty_premiums liability premiums
summary diagnostics classical priors provenance left_out comparison candidates model idata
dimension kendall spearman tail_dependence parts dependence occurrence shared factors
units trend next_yield relativities by_origin by_period chain_ladder reason
"""


def frozen(name):
    return answers.stored(name.split("-")[0])[name]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.manual] * (name in program.SLOW)) for name in program.CASES]
)
def test_case(name):
    answer, uses = answers.run(name)
    answers.check(name, answer, frozen(name)["answer"], answers.is_fitted(name))
    assert uses == frozen(name)["uses"]


def test_every_argument_of_the_frozen_names_is_used():
    """Each case's test checks that it still makes the calls that are stored with its answer."""
    uses = [frozen(name)["uses"] for name in program.CASES]
    used = {public for one in uses for public in one}
    assert used <= set(ba.__all__)
    unused = [
        f"{public}({argument})"
        for public in used - {"InputError", "BayesactWarning"}
        for argument in inspect.signature(getattr(ba, public)).parameters
        if argument != "terms" and not any(argument in one.get(public, "").split() for one in uses)
    ]
    assert not unused, " ".join(sorted(unused))


def test_every_documented_attribute_is_used():
    trees = [ast.parse(inspect.getsource(module)) for module in (program, answers)]
    used = {node.attr for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert not set(DOCUMENTED.split()) - used - set(answers.FIGURES)


def test_every_example_has_a_frozen_answer():
    assert set(answers.stored("models")) == {path.stem for path in (program.ROOT / "models").glob("*.toml")}


def test_a_moved_answer_is_named():
    kept = {"same": 1.0, "within": [1.0, 1.1, 0.2], "unsteady": [3]}
    moved = {"same": 1.00000001, "within": 1.25, "unsteady": 4}

    def keys(answer, fitted, exact):
        return [line.split(":")[0] for line in answers.differences(answer, kept, fitted, exact)]

    assert keys(moved, fitted=False, exact=False) == ["same"]
    assert keys(moved, fitted=True, exact=True) == ["within", "unsteady"]
    assert keys({"within": 1.35}, fitted=True, exact=False) == ["same", "within"]
