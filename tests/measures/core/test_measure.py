import inspect
import pickle

import pytest

import bayesact as ba
from bayesact.analysis.sections.estimates import check_estimate, describe
from bayesact.measures.catalogue import MEASURES

BOOK = ba.Individual([ba.Group(10, 0.1, sum_insured=5)])


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("var", {"level": 99}, "For 99%, write 0.99"),
        ("tvar", {"level": None}, "level must be a finite number"),
        ("mean", {"basis": "gros"}, "Did you mean 'gross'"),
        ("premium", {"fund": -1}, "fund must be 0 or more"),
        ("premium", {"principle": "wang", "aversion": 1, "approximation": "normal"}, "weighs the far tail"),
        ("reserve", {"premium": 1, "loading": 0.1}, "not both"),
        ("required_capital", {"target": 0.01, "years": [1, 2]}, "Only the measure 'ruin' takes a list"),
        ("time_to_ruin", {"capital": 1, "years": float("inf")}, "finite for this measure"),
        ("allocation", {"aversion": 1}, "goes with by = 'wang' or 'proportional_hazard'"),
    ],
)
def test_python_and_a_model_file_refuse_the_same(name, arguments, message):
    with pytest.raises(ba.InputError, match=message):
        getattr(ba, name)(BOOK, **arguments)
    with pytest.raises(ba.InputError, match=message):
        check_estimate({"measure": name, **arguments}, reinsured=False)


def test_a_misspelt_argument_is_refused():
    with pytest.raises(TypeError, match="levle"):
        ba.var(BOOK, levle=0.9)
    with pytest.raises(ba.InputError, match=r"has no 'loding'\. Did you mean 'loading'"):
        ba.premium(BOOK, loding=0.1)


def test_the_risk_may_be_named_and_a_measure_sent_to_another_process():
    assert pickle.loads(pickle.dumps(ba.mean))(risk=BOOK).value == pytest.approx(5)


@pytest.mark.parametrize("name", MEASURES)
def test_every_label_and_sentence_can_be_filled(name):
    needed = {"capital": 10, "target": 0.01, "amount": 3}
    terms = {"measure": name, "share_of": "fire"} | {k: v for k, v in needed.items() if k in MEASURES[name].defaults}
    if any(default is inspect.Parameter.empty and key not in terms for key, default in MEASURES[name].defaults.items()):
        pytest.skip("it needs an argument of its own")
    sentence = MEASURES[name].sentence(terms, describe(terms, True, False, False), "the total", "7")
    assert "7" in sentence
    assert not {"{", "}"} & set(sentence)
