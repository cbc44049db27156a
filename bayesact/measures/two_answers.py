"""OLD SPELLING: these have moved."""

from bayesact.measures.core.measure import MEASURES


def given_parameters(risk):  # type: ignore
    return risk.given_parameters


def two_answers(measure, risk, **terms):  # type: ignore
    return MEASURES[measure.__name__].two_answers(risk, **terms)
